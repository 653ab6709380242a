name: Retrain

on:
  schedule:
    - cron: "17 3 * * 1,4" # twice a week, since GitHub drops a cache that lies unused for seven days
  workflow_dispatch:

permissions:
  contents: write # for the branch `retrained`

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
      # A cache cannot be changed, so each run starts from the newest, and saves its own.
      - uses: actions/cache/restore@v5
        with:
          path: |
            mlflow.db
            mlruns
          key: registry-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: registry-
      - name: Keep DVC's cache, which only saves time
        uses: actions/cache@v5
        with:
          path: .dvc/cache
          key: dvc-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: dvc-
      - name: Install, and name the DVC remote
        run: |
          make install
          if [[ -n $EXTRA_PACKAGES ]]; then xargs .venv/bin/pip install --constraint constraints.txt <<<"$EXTRA_PACKAGES"; fi
          if [[ -n $DVC_CONFIG ]]; then printf '%s\n' "$DVC_CONFIG" >.dvc/config.local; fi
        env:
          EXTRA_PACKAGES: ${{ vars.EXTRA_PACKAGES }} # such as dvc-s3 boto3
          DVC_CONFIG: ${{ secrets.DVC_CONFIG }}
      - run: make retrain SUMMARY="$GITHUB_STEP_SUMMARY"
        env:
          MLFLOW_TRACKING_URI: ${{ secrets.MLFLOW_TRACKING_URI }}
          MLFLOW_TRACKING_USERNAME: ${{ secrets.MLFLOW_TRACKING_USERNAME }}
          MLFLOW_TRACKING_PASSWORD: ${{ secrets.MLFLOW_TRACKING_PASSWORD }}
          MLFLOW_TRACKING_TOKEN: ${{ secrets.MLFLOW_TRACKING_TOKEN }}
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
          AZURE_STORAGE_CONNECTION_STRING: ${{ secrets.AZURE_STORAGE_CONNECTION_STRING }}
      - name: Keep the registry, even if a later step or another method fails
        if: always() && hashFiles('mlflow.db') != ''
        uses: actions/cache/save@v5
        with:
          path: |
            mlflow.db
            mlruns
          key: registry-${{ github.run_id }}-${{ github.run_attempt }}
      - name: Offer the rebuilt results on the branch `retrained`
        run: |
          git add dvc.lock reports
          git diff --cached --quiet && exit
          git -c user.name=github-actions -c user.email=github-actions@users.noreply.github.com commit --message "Rebuild the results"
          git push --force origin HEAD:refs/heads/retrained
      - name: Drop from DVC's cache what this run did not use
        run: .venv/bin/dvc gc --workspace --force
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
