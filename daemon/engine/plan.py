"""Which models run, and which of them publish, for a choice of message types."""

from collections.abc import Iterable
from graphlib import TopologicalSorter
from typing import NamedTuple, Self

from volstream.daemon.engine.models import MODELS, SPECS, ModelSpec, checked_types


class Plan(NamedTuple):
    running: list[ModelSpec]  # the block models, each after its inputs
    publishing: list[ModelSpec]  # in the order of their messages
    fitted: list[ModelSpec]

    @classmethod
    def of(cls, types: str | Iterable[str] | None = None) -> Self:
        wanted = checked_types(types)
        chosen = [spec for spec in MODELS if spec.result and spec.message_type in wanted]
        publishing = [spec for spec in chosen if spec.cadence != "fit"]
        fitted = [spec for spec in chosen if spec.cadence == "fit"]
        needed = {spec.name for spec in publishing} | ({"history"} if fitted else set())
        return cls(with_inputs(SPECS if types is None else needed), publishing, fitted)

    @classmethod
    def to_learn(cls) -> Self:
        """For a history: the models that have settings, and so something to learn."""
        return cls(with_inputs(spec.name for spec in MODELS if spec.settings), [], [])


def with_inputs(names: Iterable[str]) -> list[ModelSpec]:
    """These block models and all that they depend on, in running order."""
    inputs = {spec.name: spec.inputs for spec in MODELS if spec.cadence != "fit"}
    order = [SPECS[name] for name in TopologicalSorter(inputs).static_order() if name in SPECS]
    needed = set(names)
    for spec in reversed(order):
        needed.update(spec.inputs if spec.name in needed else ())
    return [spec for spec in order if spec.name in needed]
