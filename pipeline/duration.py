"""How long a full rebuild takes, to say so before it starts."""

from pipeline.stage import read_params

# At the `standard` budget on two cores, from the run times in docs/pipeline.md.
_MINUTES = {"datasets": 37, "telemetry": 28, "precursors": 14, "series": 33}


def forecast() -> str:
    params = read_params()
    if (budget := params["budget"]) == "standard":
        minutes = sum(own for study, own in _MINUTES.items() if params[study])
        time = f"about {5 * round(minutes / 5)} minutes"
    elif budget in ("demo", "quick", "paper"):
        time = "days" if budget == "paper" else "a few minutes for each study"
    else:
        return f"The budget '{budget}' has not been timed."
    return f"On two cores, running every stage at the {budget} budget takes {time}."
