"""`kingen check`: the derivation of a model, and the verdicts on it."""

from typing import Annotated

import typer

from kingen.cli.arguments import Assignments, Target, load_target, read_assignments
from kingen.cli.reporting import AsJson, print_json, require_one_format
from kingen.symbolic.time_limit import TIME_LIMIT

TimeLimit = Annotated[
    float, typer.Option(help="Seconds for the algebra of proofs. What is not proved by then is sampled.")
]


def check(
    target: Target,
    assignments: Assignments = None,
    kinetic_speed: Annotated[
        float | None, typer.Option(help="Test this kinetic speed on the problem's initial and boundary data.")
    ] = None,
    time_limit: TimeLimit = TIME_LIMIT,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown with LaTeX.")] = False,
    as_json: AsJson = False,
) -> None:
    """Prove, refute or sample what the method needs of a model. Exits with 1 if something is refuted.

    Example: kingen check burgers --kinetic-speed 2
    """
    from kingen.verification.verify import verify  # here, so that other commands start without the prover

    require_one_format(as_json, "--markdown", markdown)
    file, name = load_target(target)
    problems = (problem for problem in file.problems.values() if problem.model is file.model)
    report = verify(
        file.problem(name) if name else next(problems, file.model),
        parameters=read_assignments(assignments),
        kinetic_speed=kinetic_speed,
        time_limit=time_limit,
    )
    if as_json:
        print_json({"model": report._title, "ok": report.ok, "verdicts": list(map(vars, report.verdicts))})
    else:
        typer.echo(report.markdown() if markdown else str(report), nl=not markdown)
    if not report.ok:
        raise typer.Exit(1)
