{% set version = "VERSION" %}

package:
  name: pileup
  version: {{ version }}

source:
  url: https://pypi.org/packages/source/p/pileup/pileup-{{ version }}.tar.gz
  sha256: SHA256

build:
  number: 0
  skip: true  # [py < 311]
  script:
    # conda-forge lacks this optional decompressor, and `pip check` must not ask for it.
    - sed -i.bak '/^ *"deflate>=/d' pyproject.toml
    - {{ PYTHON }} -m pip install . --no-deps --no-build-isolation --no-cache-dir -vv
  entry_points:
    - pileup = pileup._cli.main:run
  run_exports:
    - {{ pin_subpackage("pileup", max_pin="x.x") }}

requirements:
  build:
    - {{ compiler("c") }}
    - {{ stdlib("c") }}
  host:
    - python
    - pip
    - setuptools >=77
    - cython >=3.1
  run:
    - python
    - numpy >=1.26
    - python-isal >=1.6
    - backports.zstd >=1  # [py < 314]

# Bioconda also runs the commands in a bare container, so what needs files is in run_test.sh.
test:
  imports:
    - pileup
  commands:
    - pileup --version
    - printf 'chr1\t7\tA\t2\t.t\tII\n' | pileup counts | grep chr1
  requires:
    - pip
  source_files:
    - .ci/check_install.py
    - examples
    - tests

about:
  home: https://pypi.org/project/pileup/
  license: MIT
  license_family: MIT
  license_file: LICENSE
  summary: Fast, validated allele counts from BAM files and samtools pileup text

extra:
  additional-platforms:
    - linux-aarch64
    - osx-arm64
