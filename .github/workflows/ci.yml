name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tox:
    name: ${{ matrix.tox }} ${{ matrix.os }}
    runs-on: ${{ matrix.os || 'ubuntu-24.04' }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { tox: lint, python: "3.11" }
          - { tox: docs, python: "3.12" }
          - { tox: lowest, python: "3.11" }
          - { tox: app, python: "3.12" }
          - { tox: py311, python: "3.11" }
          - { tox: py312, python: "3.12" }
          - { tox: py313, python: "3.13" }
          - { tox: r-rpy35, python: "3.11", r: ubuntu }
          - { tox: r-rpy36, python: "3.12", r: ubuntu }
          - { tox: r-latest, python: "3.13", r: release }
          - { tox: py312, python: "3.12", os: windows-2025 }
          - { tox: r-rpy35, python: "3.11", r: "4.4", os: windows-2025 }
          - { tox: r-latest, python: "3.13", r: release, os: windows-2025 }
          - { tox: py312, python: "3.12", os: macos-15 }
          - { tox: r-latest, python: "3.13", r: release, os: macos-15 }
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install Ubuntu's R, which is older than 4.5
        if: matrix.r == 'ubuntu'
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends r-base-dev r-cran-{survival,metafor,reticulate,rpact,mvtnorm}
      - if: matrix.r && matrix.r != 'ubuntu'
        uses: r-lib/actions/setup-r@v2
        with:
          r-version: ${{ matrix.r }}
          use-public-rspm: true
      - name: Give that R its packages
        if: matrix.r && matrix.r != 'ubuntu'
        shell: Rscript {0}
        run: install.packages(c("metafor", "reticulate"))
      - name: Give rpy2 the libraries of that R
        if: matrix.r == 'release' && runner.os == 'Linux'
        run: |
          sudo apt-get install -y libtirpc-dev libdeflate-dev libzstd-dev
          echo "LD_LIBRARY_PATH=$(R RHOME)/lib:$LD_LIBRARY_PATH" >> "$GITHUB_ENV"
      - run: python -m pip install tox
      - run: tox run
        env:
          TOXENV: ${{ matrix.tox }}
