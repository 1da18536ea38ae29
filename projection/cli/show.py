"""`projection show`."""

from collections.abc import Sequence
from pathlib import Path

from projection.cli import arguments as given
from projection.cli.command import command
from projection.cli.printing import heading, print_json, say


@command
@given.argument("run", "RUN", "A run file, a template's name, an output folder or a workbook.")
@given.option("--point", "ID", "The default is the first. 1001@17 is point 1001 in scenario 17.")
@given.points
@given.settings
@given.product
@given.workbook("run")
@given.as_json
def show(
    run: str,
    point: str | None,
    points: Sequence[Path],
    changes: Sequence[str],
    product: str | None,
    as_json: bool,
) -> None:
    """Print one point's tables, such as its profit test, and write nothing.

    \b
    Example:
      projection show term --point 1001
    """
    from projection.analysis.api import runs_of
    from projection.running.execution.point_review import PointReview
    from projection.running.execution.prepared_run import prepare
    from projection.running.parallel.engine_selection import choose_engine
    from projection.running.results.exhibits import exhibit_frames, find_point

    runs = runs_of(run, list(points) or None, given.changes(changes), only=product)
    reviews = [PointReview(prepare(each), choose_engine(None)) for each in runs]
    review, found = find_point(reviews, point)
    exhibits = exhibit_frames(review, found)
    if as_json:
        print_json({title: frame.to_dicts() for title, frame in exhibits.items()})
        return
    say(f"Point {found['point_id'][0]} of {review.prepared.run.label or runs[0].name}")
    for title, frame in exhibits.items():
        heading(f"\n{title}")
        say(str(frame))
