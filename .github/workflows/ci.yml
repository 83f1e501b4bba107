name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # The install session clones this checkout.
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - name: Keep the validation report
        if: always()
        uses: actions/upload-artifact@v7
        with:
          name: validation-report
          path: reports/validate

  versions:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", session: lowest }
          - { python: "3.x", session: tests }
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends octave tcsh
      - run: pip install nox && nox -s ${{ matrix.session }}
