name: Validation

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "23 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

# A push repeats the same cases. A scheduled or manual run draws ten times as many, from a new seed.
env:
  EXAMPLES: ${{ (github.event_name == 'schedule' || github.event_name == 'workflow_dispatch') && 500 || 50 }}
  SEED: ${{ (github.event_name == 'schedule' || github.event_name == 'workflow_dispatch') && github.run_number || 0 }}

jobs:
  ubuntu:
    name: survival and metafor live
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install R
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends r-base-dev r-cran-{survival,metafor,rpact,mvtnorm}
      - run: python -m pip install tox
      - run: tox run -e validate-rpy35 -- --examples "$EXAMPLES" --seed "$SEED" --require survival,metafor
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: validation-report
          path: build/validation
          if-no-files-found: error

  # The repository variable R_REFERENCE_IMAGE names an image that has R with ssMRCT, survRM2, survival and
  # metafor, a C compiler, and python3 (3.11 or later) with venv and headers. Without it this job is skipped.
  image:
    name: ssMRCT and survRM2 live
    if: vars.R_REFERENCE_IMAGE != ''
    runs-on: ubuntu-24.04
    timeout-minutes: 360
    container:
      image: ${{ vars.R_REFERENCE_IMAGE }} # zizmor: ignore[unpinned-images] The owner pins it in the variable.
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Validate with the rpy2 that suits the image's R
        run: |
          python3 -m venv .venv
          .venv/bin/python -m pip install tox
          rpy2=$(Rscript -e 'cat(if (getRversion() >= "4.5") "latest" else "rpy35")')
          .venv/bin/tox run -e "validate-$rpy2" -- --examples "$EXAMPLES" --seed "$SEED" \
            --require ssMRCT,survRM2,survival,metafor
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: validation-report-ssmrct
          path: build/validation
          if-no-files-found: error
