"""Cause before consequence. A crash trips nearly every check, so the findings are put in a chain."""

from collections.abc import Sequence
from dataclasses import replace

from flightsift.checks.catalogue import every_check
from flightsift.checks.common.limits import Limits
from flightsift.checks.diagnosis import Evidence
from flightsift.core.errors import listing

_SEVERITIES = ("incident", "defect", "note")
_APART_S = 1.0  # two findings of one kind and part that are further apart are told as a repeat
_MOST_REPEATS = 12


def chain_of(findings: Sequence[Evidence], limits: Limits) -> list[Evidence]:
    """Return the root cause, and what followed from it. The chain is empty if there are only notes."""
    serious = sorted((finding for finding in findings if finding.severity != "note"), key=_by_gravity)
    chain = serious[:1]

    def unchained() -> list[Evidence]:
        return [finding for finding in serious if all(finding.kind != link.kind for link in chain)]

    # From the gravest finding, go back to the gravest one that explains it, for as long as there is one.
    while chain and (causes := [cause for cause in unchained() if _explains(cause, chain[0], limits)]):
        chain.insert(0, causes[0])

    def follows(effect: Evidence) -> bool:
        """Whether a link of the chain explains it, or a later repeat of a link does."""
        repeats = (f for f in serious for link in chain if f.kind == link.kind and f.start_s >= link.start_s)
        return any(_explains(cause, effect, limits) for cause in repeats)

    while effects := [*filter(follows, unchained())]:
        chain.append(effects[0])
    return chain[:1] + sorted(chain[1:], key=lambda link: (link.severity == "incident", link.certain_s))


def in_order(findings: Sequence[Evidence], chain: Sequence[Evidence]) -> list[Evidence]:
    """Return the chain, then the rest by severity and time. Findings of one kind and part are told once."""
    rest = [
        replace(finding, is_background=finding.severity == "defect" and finding.since_take_off)
        for finding in findings
        if not any(finding is link for link in chain)
    ]
    rest.sort(key=lambda f: (_SEVERITIES.index(f.severity), f.is_background, f.start_s, _by_gravity(f)))
    # What to inspect is said of the cause. Only a crash calls for an inspection of its own.
    effects = [
        replace(link, is_consequence=True, advice=link.advice if link.wrecked_until_s else "")
        for link in chain[1:]
    ]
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
    if effects:
        # The first signs of an effect may be dated a moment before its cause is.
        effects = [replace(effect, start_s=max(effect.start_s, root.start_s)) for effect in effects]
        opening = "Then" if root.severity == "incident" else "That is probably why"
        sentences.append(
            f"{opening} {_joined([_told(effect, time_first=False) for effect in effects[-3:]])}."
        )
        return " ".join([*sentences, root.advice])
    sentences.append(root.advice)
    others = {f.headline: f for f in reversed(ordered) if f.severity != "note" and f.kind != root.kind}
    for opening, is_background in (("Apart from that,", False), ("All along,", True)):
        if told := [
            _told(f, time_first=False) for f in reversed(others.values()) if f.is_background == is_background
        ]:
            sentences.append(f"{opening} {_joined(told[:2])}.")
    return " ".join(sentences)


def _by_gravity(finding: Evidence) -> tuple[int, float, float, str]:
    check = every_check()[finding.kind]
    rank = check.incident_rank if finding.severity == "incident" else check.defect_rank
    if finding.on_ground and not finding.wrecked_until_s:  # a lean on the ground is no graver than a failsafe
        rank = float("inf")
    return _SEVERITIES.index(finding.severity), rank, finding.start_s, finding.kind


def _explains(cause: Evidence, effect: Evidence, limits: Limits) -> bool:
    """Whether the one is of a kind that can cause the other, came first, and had not ended long before."""
    checks = every_check()
    can_cause = effect.kind in checks[cause.kind].effects or cause.kind in checks[effect.kind].causes
    if not (can_cause and cause.can_be_a_cause) or effect.start_s > cause.end_s + limits["reach_s"]:
        return False
    if cause.severity == "incident":
        return effect.severity == "incident" and cause.start_s - limits["late_s"] <= effect.certain_s
    if cause.since_take_off:  # what did not change cannot explain a change, unless it left nothing in reserve
        return (effect.since_take_off or cause.uses_up_thrust) and cause.start_s <= effect.end_s
    return cause.start_s - limits["late_s"] <= effect.certain_s


def _as_one(group: Sequence[Evidence]) -> Evidence:
    """Return the first of the group, with the channels of all and the times of its repeats."""
    first = group[0]
    apart = [f for f in group if f.start_s > first.end_s + _APART_S or f.end_s < first.start_s - _APART_S]
    repeats_s = sorted({round(repeat.start_s, 1) for repeat in apart}) if first.severity != "defect" else []
    also = listing([f"{time_s:.1f} s" for time_s in repeats_s], _MOST_REPEATS)
    together = group if first.severity == "defect" else [finding for finding in group if finding not in apart]
    return replace(
        first,
        end_s=max(finding.end_s for finding in together),
        text=f"{first.text} It also happened at {also}." if repeats_s else first.text,
        channels=tuple(dict.fromkeys(name for finding in group for name in finding.channels)),
        repeats_s=tuple(repeats_s),
    )


def _told(finding: Evidence, time_first: bool = True) -> str:
    if finding.severity != "incident":
        return finding.headline
    when = f"at {finding.start_s:.1f} s"
    if time_first:
        return f"{when}, {'on the ground, ' * finding.on_ground}{finding.headline}"
    return f"{finding.headline} {when}"


def _joined(clauses: Sequence[str]) -> str:
    subject = "the vehicle "
    if clauses[0].startswith(subject):
        clauses = [clauses[0], *(c.replace(subject, "it ", c.startswith(subject)) for c in clauses[1:])]
    return ", and ".join(filter(None, (", ".join(clauses[:-1]), clauses[-1])))
