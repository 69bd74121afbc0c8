name: Manual

# It publishes to GitHub Pages. In the settings of the repository, choose "GitHub Actions" as the
# source of Pages, and let the github-pages environment deploy from v* tags.
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

concurrency: pages

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: make docs
      - uses: actions/upload-pages-artifact@v4
        with:
          path: build/site

  publish:
    needs: build
    runs-on: ubuntu-24.04
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    permissions:
      pages: write # To publish the site.
      id-token: write # To prove where it was built.
    steps:
      - id: deployment
        uses: actions/deploy-pages@v4
