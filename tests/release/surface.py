"""List what programs and scripts can rely on. `python tests/release/surface.py` prints it for a new release."""

import inspect
import json

import typer

import kingen
from kingen.cli import app

_MARKS = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}


def arguments(function):
    """Write `:name` for an argument that is only a keyword, and `name=` for one that has a default."""
    return [
        _MARKS.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def examples():
    """Return an object of each type that a public function takes or gives, by the name that the docs use."""
    file = kingen.load("burgers")
    problem, report = file.problem().replace(exact=None, t_end=0.01), kingen.verify(file.model)
    solution = kingen.solve(problem, 16)
    return {
        "ModelFile": file,
        "Model": file.model,
        "Problem": problem,
        "Solution": solution,
        "Balance": solution.balance("u"),
        "Solver": kingen.build(problem),
        "Convergence": kingen.converge(problem, [16, 24, 32]),
        "KineticModel": kingen.derive(file.model),
        "Report": report,
        "Verdict": report.verdicts[0],
        "Tableau": kingen.Tableau([[1]], [1]),
        "Stencil": kingen.Stencil({-1: -1, 0: 1}),
        "Waves": kingen.Waves([-1, 1], lambda u, f, a: [(u - f / a) / 2, (u + f / a) / 2]),
        "Dirichlet": kingen.Dirichlet(0),
        "Neumann": kingen.Neumann(0),
        "Flux": kingen.Flux(0),
        "Robin": kingen.Robin(1, 1, 0),
        "Maxwellian": kingen.Maxwellian(0),
        "Outflow": kingen.Outflow(),
        "Wall": kingen.Wall(),
        "RunError": kingen.RunError(),
        "StorageError": kingen.StorageError(),
    }


def python_surface():
    """Map each public name to its arguments, or to None if it is not a function or a class of kingen's."""
    found = {name: _own_arguments(getattr(kingen, name)) for name in kingen.__all__}
    for kind, example in examples().items():
        for name in dir(example):
            if not name.startswith("_") and name not in dir(Exception):
                is_method = inspect.isfunction(inspect.getattr_static(example, name))
                found[f"{kind}.{name}"] = arguments(getattr(example, name)) if is_method else None
    return found


def _own_arguments(value):
    """Users do not construct a Solution, whose arguments are private."""
    is_own = inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception))
    return arguments(value) if is_own and value is not kingen.Solution else None


def command_surface():
    """Map each command to its arguments and to every spelling of its flags."""
    group = typer.main.get_command(app)
    commands = {"kingen": group} | {f"kingen {name}": command for name, command in group.commands.items()}
    return {
        name: [word for parameter in command.params for word in (*parameter.opts, *parameter.secondary_opts)]
        for name, command in commands.items()
    }


if __name__ == "__main__":
    entries = (python_surface() | command_surface()).items()
    print(
        "{", ",\n".join(f"{json.dumps(name)}: {json.dumps(words)}" for name, words in entries), "}", sep="\n"
    )
