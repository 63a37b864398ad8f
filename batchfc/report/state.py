"""What a report says of its run at the top: whether it is the published one, and if not, why and which is."""

from typing import Literal, NamedTuple
from urllib.parse import quote

from batchfc.store.failures import later_trouble
from batchfc.store.runs import REPORT, Run

NOT_TO_ORDER = "Do not order from this page."


class State(NamedTuple):
    standing: Literal["good", "old", "held", "replaced"]
    """The first two are published, but the second has been followed by a night that went wrong."""
    headline: str
    lines: list[str]
    details: list[str]
    """They are for whoever runs the job, and name its flags."""
    link: tuple[str, str] | None = None
    """Its words and its address."""


def state_of(run: Run, published: Run | None, newest: Run, root: str) -> State:
    """Returns that of a run's page, from which `root` is the way to the output folder."""
    words, details = run.manifest["held_back_in_words"], run.manifest["held_back"]
    if published and published.id == run.id:
        lines = [f"It was published by hand, though it failed a check. {own}" for own in words]
        if not (trouble := later_trouble(run)):
            return State("good", "Published", lines, details)
        later = newest.manifest if newest.id != run.id else {"held_back_in_words": [], "held_back": []}
        lines = [*(f"In that run: {own}" for own in later["held_back_in_words"]), *lines]
        lines.append("These are still the old orders, which may have been sent.")
        return State("old", f"Published, but {trouble}", lines, [*later["held_back"], *details])

    state = superseded(run, root)._replace(link=None)
    if not published:
        return state._replace(lines=[*state.lines, "No run of this folder is published."])
    named = f"The published run is {published.id}, with sales to {published.manifest['panel']['last_ds']}."
    if published.folder.has(REPORT):
        return state._replace(link=(named, f"{root}runs/{quote(published.id)}/{REPORT}"))
    command = f"batchfc report DIR --run-id {published.id} writes the report of the published run."
    return state._replace(lines=[*state.lines, f"{named} It has no report yet."], details=[*details, command])


def superseded(run: Run, root: str) -> State:
    """Returns that of a run which is not the published one. It stays true, whatever later nights do."""
    words, details = run.manifest["held_back_in_words"], run.manifest["held_back"]
    link = "The newest report", f"{root}{REPORT}"
    if run.output.was_published(run.id):
        return State("replaced", f"No longer the published run. {NOT_TO_ORDER}", [], [], link)
    return State("held", f"Not published{': held back' * bool(details)}. {NOT_TO_ORDER}", words, details, link)
