import pandas as pd
from matplotlib.figure import Figure

from flightsift.core.files import atomic_folder
from flightsift.report.style import as_png
from pipeline.datasets import TITLES
from pipeline.datasets.prepared import Answers
from pipeline.families import chosen_families
from pipeline.interpret import da_di_mil, stacked_lstm
from pipeline.plan import plans
from pipeline.rows import COLUMNS, metric_rows
from pipeline.stage import MODELS, PREPARED, RESULTS, run


def main(dataset: str) -> None:
    answers, families, models, title = (
        Answers.load(PREPARED / dataset),
        chosen_families(),
        MODELS / dataset,
        TITLES[dataset],
    )
    figures: dict[str, Figure] = {}
    with atomic_folder(RESULTS / dataset / "interpretation") as draft:
        if "da_di_mil" in families:
            (plan,) = (plan for plan in plans(dataset, "da_di_mil") if plan.protocol.name == "paper")
            bags = da_di_mil.adverse_bags(plan, answers, models / "da_di_mil")
            figures |= da_di_mil.figures(bags, title)
            (draft / "paper").mkdir()
            rows = metric_rows("da-di-mil", da_di_mil.masking_metrics(bags))
            pd.DataFrame(rows, columns=COLUMNS).to_csv(draft / "paper/summary.csv", index=False)
        if "stacked_lstm" in families:
            for plan in plans(dataset, "stacked_lstm"):
                figure = stacked_lstm.loss_and_threshold(plan, answers, models / "stacked_lstm", title)
                figures[f"{plan.protocol.name}-thresholds"] = figure
        for name, figure in figures.items():
            (draft / f"{name}.png").write_bytes(as_png(figure))


run(main)
