"""`resume`."""

from os import PathLike
from typing import Any

from kingen.api.arguments import keywords_of, require_known, require_problem
from kingen.api.solving import solve
from kingen.api.together import led_by_rank_0
from kingen.model.problem import Problem
from kingen.output import resumption
from kingen.solution import Solution
from kingen.storage.destination import read_path


@led_by_rank_0
def resume(path: str | PathLike[str], problem: Problem, **options: Any) -> Solution:
    """Go on with a run, to the very result that it would have had. A later `t_end` extends it.

    Args:
        path: Its `checkpoint` or its `output`. It goes on writing to the files that it had.
        problem: Its problem. The grid, the scheme and the parameters are read from the file.
        options: Keywords of `solve`. `times` replaces those still to come, and `stop=False` drops a stop. `output`,
            `checkpoint`, `checkpoint_interval`, `threads`, `communicator` and `progress` are free too. Any other
            must be as it was. A run with its own `Waves`, `Tableau` or `Stencil` needs them again.
    """
    require_problem(problem, "resume", "a path and a Problem")
    known = {"cells", *keywords_of(solve)}
    require_known(options, known, "resume")
    with resumption.find_checkpoint(read_path(path, "The first argument of `resume`")) as earlier:
        keywords = resumption.keywords(earlier, problem, options)
        return solve(problem, **{name: value for name, value in keywords.items() if name in known})
