name: Retrain

on:
  schedule:
    - cron: "17 3 * * 1,4" # twice a week, since GitHub drops a cache that lies unused for seven days
  workflow_dispatch:

permissions:
  contents: read

concurrency: retrain

jobs:
  retrain:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    env:
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      # A cache cannot be changed, so each run starts from the newest, and saves its own if it succeeds.
      - name: Keep the registry
        uses: actions/cache@v5
        with:
          path: |
            mlflow.db
            mlruns
          key: registry-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: registry-
      - name: Keep DVC's cache, from which it restores each stage that has not changed
        uses: actions/cache@v5
        with:
          path: .dvc/cache
          key: dvc-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: dvc-
      - run: make retrain SUMMARY="$GITHUB_STEP_SUMMARY"
        env:
          MLFLOW_TRACKING_URI: ${{ secrets.MLFLOW_TRACKING_URI }}
      - uses: actions/upload-artifact@v7
        with:
          name: registry
          path: | # with the backup, if the store was upgraded
            mlflow.db
            mlflow.db.*.backup
            mlruns
          if-no-files-found: ignore
