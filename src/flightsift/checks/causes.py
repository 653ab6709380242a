"""Cause before consequence. A crash trips nearly every check, so the findings are put in a chain."""

from collections.abc import Sequence
from dataclasses import replace

from flightsift.checks.common.evidence import Evidence
from flightsift.core.errors import listing

_UPSETS = ("oscillation", "control_loss", "impact")
# What each kind can bring about.
_EFFECTS = {
    "battery": ("other", "thrust_loss", "underpowered", "ends_in_air", *_UPSETS),
    "radio": ("other", "ends_in_air", *_UPSETS),
    "sensor": ("estimator", "compass", "other", *_UPSETS),
    "gps": ("estimator", "other", *_UPSETS),
    "compass": ("estimator", *_UPSETS),
    "estimator": ("other", *_UPSETS),
    "other": ("ends_in_air", *_UPSETS),
    "thrust_loss": ("underpowered", "ends_in_air", *_UPSETS),
    "oscillation": ("control_loss", "impact", "ends_in_air"),
    "control_loss": ("impact", "ends_in_air"),
    "vibration": ("estimator", "compass", "sensor", "oscillation"),
    "underpowered": ("battery", "imbalance", "control_loss", "impact"),
    "imbalance": ("underpowered", "control_loss"),
}
# The chain is traced back from the gravest finding: the first of these, or else the earliest.
_OUTCOMES = ("impact", "ends_in_air", "control_loss", "thrust_loss")
_SEVERITIES = ("incident", "defect", "note")
_DEFECTS = ("underpowered", "vibration", "imbalance")  # the likelier to be at the root, the earlier
_FOLLOWED = "This probably followed from what is listed before it."
_LATE_S = 0.7  # a cause may be noticed this much later than its effect
_REACH_S = 5.0  # and may have ended this long before it


def chain_of(found: Sequence[Evidence]) -> list[Evidence]:
    """From the root cause to the gravest finding. Empty if there are only notes."""
    # The gravest finding is taken first. Then causes are added one by one, each before what it explains.
    serious = sorted((each for each in found if each.severity != "note"), key=_by_gravity)
    chain = serious[:1]
    while chain:
        kinds = {each.kind for each in chain}
        causes = [
            each for each in serious if each.kind not in kinds and any(_explains(each, e) for e in chain)
        ]
        # Something that happened is a likelier cause than something that was so all along.
        incidents = [each for each in causes if each.severity == "incident"]
        direct = [each for each in causes if _explains(each, chain[0])]
        if incidents:
            nearest = max(incidents, key=lambda each: each.start_s)
            chain.insert(next(i for i, effect in enumerate(chain) if _explains(nearest, effect)), nearest)
        elif direct:
            chain.insert(0, direct[0])
        else:
            break
    return chain


def in_order(found: Sequence[Evidence], chain: Sequence[Evidence]) -> list[Evidence]:
    """The chain, and then the rest by severity and time. Findings of one kind and part are told once."""
    rest = [each for each in found if not any(each is link for link in chain)]
    rest.sort(key=lambda each: (_SEVERITIES.index(each.severity), each.start_s))
    groups: dict[tuple[str, str | None, str], list[Evidence]] = {}
    # What to inspect is said of the cause. Only an impact calls for an inspection of its own.
    effects = [each if each.kind == "impact" else replace(each, advice=_FOLLOWED) for each in chain[1:]]
    for each in (*chain[:1], *effects, *rest):
        groups.setdefault((each.kind, each.part, each.severity), []).append(each)
    return [_as_one(group) for group in groups.values()]


def summary(chain: Sequence[Evidence], ordered: Sequence[Evidence]) -> str:
    """What happened first and when, what followed, and what to inspect."""
    if not chain:
        return ""
    root, *effects = chain
    first = _told(root)
    sentences = [f"{first[0].upper()}{first[1:]}."]
    others = [
        each for each in ordered if each.severity != "note" and each.kind not in {e.kind for e in chain}
    ]
    if effects:
        link = "Then" if root.severity == "incident" else "That is probably why"
        sentences.append(f"{link} {_joined([_told(each, time_first=False) for each in effects[-3:]])}.")
    elif others:
        sentences.append(f"Also, {_joined([_told(each, time_first=False) for each in others[:2]])}.")
    else:
        sentences.append(ordered[0].text)
    return " ".join([*sentences, root.advice])


def _by_gravity(each: Evidence) -> tuple[int, int, float]:
    kinds = _OUTCOMES if each.severity == "incident" else _DEFECTS
    place = kinds.index(each.kind) if each.kind in kinds else len(kinds)
    return _SEVERITIES.index(each.severity), place, each.start_s


def _explains(cause: Evidence, effect: Evidence) -> bool:
    if not cause.can_be_a_cause or effect.kind not in _EFFECTS.get(cause.kind, ()):
        return False
    if cause.severity == "defect":
        return cause.start_s <= effect.end_s and effect.start_s <= cause.end_s + _REACH_S
    return (
        effect.severity == "incident" and cause.start_s - _LATE_S <= effect.start_s <= cause.end_s + _REACH_S
    )


def _as_one(group: Sequence[Evidence]) -> Evidence:
    first = group[0]
    apart = [e for e in group if e.start_s > first.end_s + 1 or e.end_s < first.start_s - 1]
    text = first.text
    if apart and first.severity == "incident":
        times = [f"{time_s} s" for time_s in sorted({round(each.start_s) for each in apart})]
        text += f" It also happened at {listing(times, 6)}."
    together = group if first.severity == "defect" else [each for each in group if each not in apart]
    channels = tuple(dict.fromkeys(name for each in group for name in each.channels))
    return replace(first, end_s=max(each.end_s for each in together), text=text, channels=channels)


def _told(each: Evidence, time_first: bool = True) -> str:
    if each.severity != "incident":
        return each.headline
    when = f"at {each.start_s:.1f} s"
    return f"{when}, {each.headline}" if time_first else f"{each.headline} {when}"


def _joined(clauses: Sequence[str]) -> str:
    subject = "the vehicle "
    if clauses[0].startswith(subject):
        clauses = [clauses[0], *(c.replace(subject, "it ", c.startswith(subject)) for c in clauses[1:])]
    return ", and ".join(filter(None, (", ".join(clauses[:-1]), clauses[-1])))
