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
    timeout-minutes: 120
    env:
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
      MLFLOW_DISABLE_TELEMETRY: "true"
      DVC_NO_ANALYTICS: "true"
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: pip install --requirement requirements.txt
      # A cache cannot be changed, so each run starts from the newest, and saves its own if it succeeds.
      - name: Keep the registry
        uses: actions/cache@v5
        with:
          path: |
            mlflow.db
            mlruns
          key: registry-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: registry-
      - name: Keep DVC's cache and the prepared logs
        uses: actions/cache@v5
        with:
          path: |
            .dvc/cache
            prepared
          key: logs-${{ hashFiles('data.dvc', 'data/**', 'params.yaml') }}
          restore-keys: logs-
      - name: Fetch the logs # give this step the secrets that your DVC remote needs
        if: hashFiles('data.dvc') != ''
        run: dvc pull data.dvc
      - run: flightsift retrain --if-changed --summary "$GITHUB_STEP_SUMMARY"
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
