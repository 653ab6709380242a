"""The fits of one family on one data set: every protocol, configuration, seed and fold."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from flightsift.core.errors import FlightsiftError
from flightsift.core.files import digest, digest_of_values
from flightsift.core.outcome import Outcome, assess_into_outcome
from flightsift.core.recording import Recording
from flightsift.core.truth import Truth
from flightsift.detectors.common.base import Detector
from pipeline.config import Params, Section, package_of
from pipeline.fit.configs import RunConfig
from pipeline.paths import PARAMS, PREPARED
from pipeline.prepared import Inputs
from pipeline.protocols import PROTOCOLS
from pipeline.protocols.base import Block, DetectorType, Example, Protocol, Split
from pipeline.searches import SearchRecord

FAILURE = "failure.txt"  # in the place of a model that could not be trained, with the reason


Result = TypeVar("Result")


def result_or_reason(may_skip: bool, work: Callable[[], Result]) -> Result | str:
    """Return the result of `work`. If it fails and `may_skip` is set, return the error's message."""
    try:
        return work()
    except FlightsiftError as error:
        if not may_skip:
            raise
        return str(error)


@dataclass(frozen=True)
class Fit:
    """One configuration on one fold of one seed's split. The seed also fixes the model's own randomness."""

    protocol: str
    config: RunConfig
    seed: int
    split: Split
    block: Block
    settings: Section

    @property
    def run(self) -> str:
        """The name of the fit's run, as messages and the report give it."""
        return f"{self.protocol} of {self.config.method}"

    @property
    def folder(self) -> Path:
        return Path(self.protocol, self.config.method, f"seed-{self.seed}-fold-{self.split.fold}")

    @property
    def search(self) -> str | None:
        """The name of the search that tunes this fit, or None if it is not tuned."""
        search = self.config.search
        return f"{search.method} {search.protocol} {self.block.name}".strip() if search else None

    def digest(self) -> str:
        """Return a digest that is equal for two fits that give the same model."""
        settings = sorted(self.settings.items())
        return digest_of_values(self.protocol, self.config.detector_type, settings, self.seed, self.split)

    def load(self, folder: Path) -> Detector[Any]:
        detector = self.config.detector_type.load(folder)
        manifest = detector.manifest
        if (
            manifest.trained_on.keys() & self.split.test
            or not self.settings.items() <= manifest.settings.items()
        ):
            raise FlightsiftError(f"{folder} comes from another split or other settings: run `dvc repro`")
        return detector


@dataclass(frozen=True)
class ProtocolData:
    """A protocol with its examples, by id: all that a worker needs of a data set."""

    protocol: Protocol
    examples: dict[str, Example]

    def input_for(self, name: str, detector_type: DetectorType) -> Recording:
        return self.protocol.input_for(self.examples[name], detector_type)

    def fit(self, detector_type: DetectorType, split: Split, seed: int, settings: Section) -> Detector[Any]:
        recordings = [self.input_for(name, detector_type) for name in split.train]
        # A model's manifest keeps its own warnings, and every fold would repeat them.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return self.protocol.fit(detector_type, recordings, seed, settings)

    def outcome(self, detector: Detector[Any], recording: Recording, truth: Truth | None = None) -> Outcome:
        assess = partial(self.protocol.assess, detector)
        return assess_into_outcome(assess, len(detector.channels), recording, truth or Truth())


@dataclass(frozen=True)
class Plan:
    params: Params
    inputs: Inputs
    protocol_data: dict[str, ProtocolData]  # by the name of the protocol
    fits: list[Fit]
    skipped: dict[str, str]  # each protocol or run that cannot apply, with the reason

    def tuned(self, searches: Sequence[SearchRecord]) -> "Plan":
        """Return the plan with each tuned fit given the best settings of its search."""
        best = {search.name: search.study.best.settings for search in searches}
        untuned = [fit for fit in self.fits if fit.search and fit.search not in best]
        if untuned and not self.inputs.description.user_supplied:
            raise FlightsiftError(f"there are no tuned settings for {untuned[0].search}: run `dvc repro`")
        reason = "the logs that lie outside its test folds do not suffice for a search"
        plan = self.without({fit.run: reason for fit in untuned})
        fits = [
            replace(f, settings=f.settings | best.get(f.search or "", {}) | f.config.overrides)
            for f in plan.fits
        ]
        return replace(plan, fits=fits)

    def without(self, runs: dict[str, str]) -> "Plan":
        """Return the plan without the runs in `runs`, which maps each to the reason for skipping it."""
        return replace(self, fits=[f for f in self.fits if f.run not in runs], skipped=self.skipped | runs)

    def fingerprint(self, *further_inputs: object) -> str:
        """Return a digest of the code, data and parameters. Unfinished work is reused only if it is equal."""
        code = sorted({fit.config.detector_type.code_digest() for fit in self.fits})
        return digest_of_values(code, pipeline_digest(), self.inputs.digest, self.params, further_inputs)


def family_module(family: str) -> str:
    """Return the name of the module that lists the family's configurations."""
    return f"pipeline.methods.{package_of(family)}"


def configurations(family: str, protocol: Protocol) -> list[RunConfig]:
    """Return the family's configurations under the protocol, except the ones that get no seed."""
    if family not in (families := protocol.params.families_on(protocol.kind)):
        raise FlightsiftError(f"{protocol.dataset} has the families {', '.join(families)}")
    configs: list[RunConfig] = import_module(family_module(family)).configurations(protocol)
    if package_of(family) != family:  # a contributed method that is a family of its own
        configs = [config for config in configs if config.method == family]
    return [config for config in configs if config.seeds]


def make_plan(params: Params, dataset: str, family: str, only_tuned: bool = False) -> Plan:
    """List the fits of a family on a data set, and the protocols and runs that must be skipped."""
    inputs = Inputs.load(PREPARED / dataset)
    plan = Plan(params, inputs, {}, [], {})
    for protocol_type in PROTOCOLS[params.kind_of(dataset)]:
        protocol = protocol_type(params, dataset, inputs.description)
        configs = [config for config in configurations(family, protocol) if config.search or not only_tuned]
        plan.skipped.update({f"{protocol.name} of {c.method}": c.unsuited for c in configs if c.unsuited})
        configs = [config for config in configs if not config.unsuited]
        if configs and protocol.name in inputs.description.skipped:
            plan.skipped[protocol.name] = inputs.description.skipped[protocol.name]
        elif configs:
            try:
                examples = {example.recording.id: example for example in protocol.examples(inputs)}
                plan.fits.extend(_fits(protocol, [e.recording for e in examples.values()], configs))
                plan.protocol_data[protocol.name] = ProtocolData(protocol, examples)
            except FlightsiftError as error:
                if not inputs.description.user_supplied:
                    raise FlightsiftError(
                        f"{PARAMS}: {protocol.name} does not suit {dataset}: {error}"
                    ) from None
                plan.skipped[protocol.name] = str(error)
    return plan


def _fits(protocol: Protocol, recordings: Sequence[Recording], configs: Sequence[RunConfig]) -> list[Fit]:
    splits = [protocol.splits(recordings, seed) for seed in range(max(config.seeds for config in configs))]
    return [
        Fit(
            protocol.name,
            config,
            seed,
            split,
            protocol.block_of(seed, fold, len(splits[seed])),
            config.settings,
        )
        for config in configs
        for seed in range(config.seeds)
        for fold, split in enumerate(splits[seed])
    ]


def models_hash(folder: Path) -> str:
    """Return a digest of the models in `folder`, from their manifests, which hold the arrays' digests."""
    return digest(folder, folder.rglob("manifest.json"))


@cache
def pipeline_digest() -> str:
    root = Path(__file__).parents[1]
    return digest(root, root.rglob("*.py"))
