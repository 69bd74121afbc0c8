rules:
  unpinned-uses:
    config:
      # GitHub's and PyPA's own actions follow their release tags; any other needs a commit hash.
      policies:
        actions/*: ref-pin
        pypa/*: ref-pin
