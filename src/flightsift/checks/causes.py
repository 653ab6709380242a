"""Cause before consequence. A crash trips nearly every check, so the findings are put in a chain."""

from collections.abc import Sequence
from dataclasses import replace

from flightsift.checks.catalogue import every_check
from flightsift.checks.common.limits import Limits
from flightsift.checks.diagnosis import Evidence
from flightsift.core.errors import listing

_SEVERITIES = ("incident", "defect", "note")
_FOLLOWED = "This probably followed from what is listed before it."
_APART_S = 1.0  # two findings of one kind and part that are further apart are told as a repeat


def chain_of(findings: Sequence[Evidence], limits: Limits) -> list[Evidence]:
    """Return the findings from the root cause to the gravest. The chain is empty if there are only notes."""

    def explains(cause: Evidence, effect: Evidence) -> bool:
        return (
            cause.can_be_a_cause and _can_cause(cause.kind, effect.kind) and _is_timely(cause, effect, limits)
        )

    # The gravest finding is taken first. Then causes are added one by one, each before what it explains.
    serious = sorted((finding for finding in findings if finding.severity != "note"), key=_by_gravity)
    chain = serious[:1]
    while chain:
        kinds = {link.kind for link in chain}
        causes = [f for f in serious if f.kind not in kinds and any(explains(f, link) for link in chain)]
        # Something that happened is a likelier cause than something that was so all along.
        incidents = [cause for cause in causes if cause.severity == "incident"]
        direct = [cause for cause in causes if explains(cause, chain[0])]
        if incidents:
            nearest = max(incidents, key=lambda incident: incident.start_s)
            chain.insert(next(i for i, effect in enumerate(chain) if explains(nearest, effect)), nearest)
        elif direct:
            chain.insert(0, direct[0])
        else:
            break
    return chain


def in_order(findings: Sequence[Evidence], chain: Sequence[Evidence]) -> list[Evidence]:
    """Return the chain, then the rest by severity and time. Findings of one kind and part are told once."""
    rest = [finding for finding in findings if not any(finding is link for link in chain)]
    rest.sort(
        key=lambda finding: (_SEVERITIES.index(finding.severity), finding.start_s, _by_gravity(finding))
    )
    # What to inspect is said of the cause. Only a crash calls for an inspection of its own.
    effects = [link if link.wrecked_until_s else replace(link, advice=_FOLLOWED) for link in chain[1:]]
    groups: dict[tuple[str, str | None, str], list[Evidence]] = {}
    for finding in (*chain[:1], *effects, *rest):
        groups.setdefault((finding.kind, finding.part, finding.severity), []).append(finding)
    return [_as_one(group) for group in groups.values()]


def summary(chain: Sequence[Evidence], ordered: Sequence[Evidence]) -> str:
    """Return a few sentences on what happened first and when, what followed, and what to inspect."""
    if not chain:
        return ""
    root, *effects = chain
    first = _told(root)
    sentences = [f"{first[0].upper()}{first[1:]}."]
    chained = {link.kind for link in chain}
    others = [finding for finding in ordered if finding.severity != "note" and finding.kind not in chained]
    if effects:
        opening = "Then" if root.severity == "incident" else "That is probably why"
        sentences.append(
            f"{opening} {_joined([_told(effect, time_first=False) for effect in effects[-3:]])}."
        )
    elif others:
        sentences.append(f"Also, {_joined([_told(other, time_first=False) for other in others[:2]])}.")
    else:
        sentences.append(ordered[0].text)
    return " ".join([*sentences, root.advice])


def _by_gravity(finding: Evidence) -> tuple[int, float, float, str]:
    check = every_check()[finding.kind]
    rank = check.incident_rank if finding.severity == "incident" else check.defect_rank
    return _SEVERITIES.index(finding.severity), rank, finding.start_s, finding.kind


def _can_cause(cause: str, effect: str) -> bool:
    return effect in every_check()[cause].effects or cause in every_check()[effect].causes


def _is_timely(cause: Evidence, effect: Evidence, limits: Limits) -> bool:
    """Whether the cause came first, and had not ended long before the effect began."""
    if effect.start_s > cause.end_s + limits["reach_s"]:
        return False
    if cause.severity == "defect":
        return cause.start_s <= effect.end_s
    return effect.severity == "incident" and cause.start_s - limits["late_s"] <= effect.start_s


def _as_one(group: Sequence[Evidence]) -> Evidence:
    """Return the first of the group, with the channels of all and the times of its repeats."""
    first = group[0]
    apart = [f for f in group if f.start_s > first.end_s + _APART_S or f.end_s < first.start_s - _APART_S]
    text = first.text
    if apart and first.severity == "incident":
        times = [f"{time_s} s" for time_s in sorted({round(repeat.start_s) for repeat in apart})]
        text += f" It also happened at {listing(times, 6)}."
    together = group if first.severity == "defect" else [finding for finding in group if finding not in apart]
    channels = tuple(dict.fromkeys(name for finding in group for name in finding.channels))
    return replace(first, end_s=max(finding.end_s for finding in together), text=text, channels=channels)


def _told(finding: Evidence, time_first: bool = True) -> str:
    if finding.severity != "incident":
        return finding.headline
    when = f"at {finding.start_s:.1f} s"
    return f"{when}, {finding.headline}" if time_first else f"{finding.headline} {when}"


def _joined(clauses: Sequence[str]) -> str:
    subject = "the vehicle "
    if clauses[0].startswith(subject):
        clauses = [clauses[0], *(c.replace(subject, "it ", c.startswith(subject)) for c in clauses[1:])]
    return ", and ".join(filter(None, (", ".join(clauses[:-1]), clauses[-1])))
