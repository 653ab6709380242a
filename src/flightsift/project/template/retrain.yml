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
      # A cache cannot be changed, so each run starts from the newest, and saves its own.
      - uses: actions/cache/restore@v5
        with:
          path: |
            mlflow.db
            mlruns
          key: registry-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: registry-
      - name: Keep DVC's cache and the prepared logs, which only saves time
        uses: actions/cache@v5
        with:
          path: |
            .dvc/cache
            prepared
          key: logs-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: logs-
      - name: Fetch the logs, and drop those that are no longer among them
        if: hashFiles('data.dvc') != ''
        run: |
          if [[ -n $DVC_CONFIG ]]; then printf '%s\n' "$DVC_CONFIG" >.dvc/config.local; fi
          dvc pull data.dvc
          dvc gc --workspace --force
        env:
          DVC_CONFIG: ${{ secrets.DVC_CONFIG }}
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
          AZURE_STORAGE_CONNECTION_STRING: ${{ secrets.AZURE_STORAGE_CONNECTION_STRING }}
      - run: flightsift retrain --if-changed --summary "$GITHUB_STEP_SUMMARY"
        env:
          MLFLOW_TRACKING_URI: ${{ secrets.MLFLOW_TRACKING_URI }}
          MLFLOW_TRACKING_USERNAME: ${{ secrets.MLFLOW_TRACKING_USERNAME }}
          MLFLOW_TRACKING_PASSWORD: ${{ secrets.MLFLOW_TRACKING_PASSWORD }}
          MLFLOW_TRACKING_TOKEN: ${{ secrets.MLFLOW_TRACKING_TOKEN }}
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
          AZURE_STORAGE_CONNECTION_STRING: ${{ secrets.AZURE_STORAGE_CONNECTION_STRING }}
      - name: Keep the registry, even if a later step fails
        if: always() && hashFiles('mlflow.db') != ''
        uses: actions/cache/save@v5
        with:
          path: |
            mlflow.db
            mlruns
          key: registry-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        uses: actions/upload-artifact@v7
        with:
          name: registry
          path: | # with the backup, if the store was upgraded
            mlflow.db
            mlflow.db.*.backup
            mlruns
          if-no-files-found: ignore
          retention-days: 30
