name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      FLIGHTSIFT_MIRROR: ${{ github.workspace }}/build/mirror
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
      # These tests need a table of onsets which the archive does not hold, and other people's logs.
      WITHOUT: authors_table or real_logs
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      - id: mirror
        uses: actions/cache@v5
        with:
          path: build/mirror
          key: mirror-${{ hashFiles('pipeline/datasets/digests/*.json', 'pipeline/datasets/ucr.py') }}
      - name: Download the public data into the mirror
        if: steps.mirror.outputs.cache-hit != 'true'
        run: |
          make install
          unset FLIGHTSIFT_MIRROR
          .venv/bin/python -m pipeline download alfa
          .venv/bin/python -m pipeline download sat
          .venv/bin/python -m pipeline download shuttle
          .venv/bin/python -m pipeline download sim-turbofan
          mkdir -p build/mirror/alfa build/mirror/smap_msl build/mirror/ucr build/mirror/turbofan
          python -m zipfile --create build/mirror/turbofan/files.zip data/raw/sim-turbofan/CMAPSSData
          for name in Earthquakes Herring HandOutlines; do
            .venv/bin/python -m pipeline download "${name,,}"
            python -m zipfile --create "build/mirror/ucr/$name.zip" "data/raw/${name,,}"
          done
          for name in wing cessna piper nanobench crazypad bearings birds; do
            .venv/bin/python -m pipeline download "$name"
            mkdir "build/mirror/$name"
            python -m zipfile --create "build/mirror/$name/files.zip" "data/raw/$name"/*
          done
          cp -r data/raw/shuttle build/mirror
          cp data/raw/sat/labeled_anomalies.csv build/mirror/smap_msl
          python -m zipfile --create build/mirror/smap_msl/data.zip data/raw/sat/arrays
          python -m zipfile --create build/mirror/alfa/processed.zip data/raw/alfa
      - name: Install actionlint
        run: |
          go install github.com/rhysd/actionlint/cmd/actionlint@v1.7.12
          echo "$(go env GOPATH)/bin" >> "$GITHUB_PATH"
      - run: .ci/run

  pilots: # the commands that need no model, on the systems that most pilots use
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install .
      - run: python -m tools.try_without_a_model
