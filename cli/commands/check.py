"""`oncosweep check`."""

from .. import options


def check(
    study: options.Study,
    people: options.People = None,
    format: options.OutputFormat = options.Format.table,
) -> None:
    """Validate a study and say how much work it is, without running it."""
    from oncosweep import sweep

    from ..output import emit

    emit(sweep.check(study, people=people), format, None, title="The study is valid.")
