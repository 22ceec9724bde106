"""A notebook's parameters: those of its cell, and the files and arguments that override them."""

import ast
import sys
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

from ruinlib.study.errors import StudyError, unknown
from ruinlib.study.inputs import model_parts, values, yaml_files
from ruinlib.study.inputs.collection import Source
from ruinlib.study.inputs.paper import Paper, Parameter
from ruinlib.study.inputs.yaml_files import problem_at

_INJECTED = "# Parameters\n"  # how the cell starts that papermill adds after the parameters cell


class Expression(str):
    """The code of a value that only a kernel may evaluate."""

    def __repr__(self) -> str:
        return str(self)


def assignments(cell: str) -> dict[str, ast.Assign | ast.AnnAssign]:
    """For each name that the cell sets, the last statement that does."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError as cause:
        line = (cause.text or "").strip()
        raise StudyError(f"line {cause.lineno} of the parameters cell, `{line}`, is not Python: {cause.msg}") from None
    return {
        node.id: statement
        for statement in statements
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for target in (statement.targets if isinstance(statement, ast.Assign) else [statement.target])
        for node in ast.walk(target)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }


def in_cell(cell: str) -> dict[str, Any]:
    """The values that the cell sets, as far as they can be read without running it."""
    return {name: _value(statement) for name, statement in assignments(cell).items()}


def _value(statement: ast.Assign | ast.AnnAssign) -> Any:
    target = statement.targets[-1] if isinstance(statement, ast.Assign) else statement.target
    if statement.value is None or not isinstance(target, ast.Name):
        return Expression(ast.unparse(statement))
    try:
        return ast.literal_eval(statement.value)
    except (ValueError, TypeError):
        return Expression(ast.unparse(statement.value))


def known(source: Source) -> dict[str, Parameter]:
    """All that a file may set: the parameters that paper.yml declares, and any others of the cell."""
    return _undeclared(source.parameters_cell) | Paper.read(source.published).parameters


def _undeclared(cell: str) -> dict[str, Parameter]:
    return {name: Parameter(_hint(value), is_declared=False) for name, value in in_cell(cell).items()}


def _hint(value: Any) -> Any:
    """The value if it shows a type that a file can give, and otherwise None."""
    if isinstance(value, list | tuple):
        return [first] if value and (first := _hint(value[0])) is not None else None
    return value if model_parts.is_described(value) or type(value) in (bool, int, float, str) else None


def check(given: Mapping[Any, Any], known: Mapping[str, Parameter], folder: Path | None = None) -> dict[str, Any]:
    """Return the values with their types. A parameter named *_file is a path, which counts from `folder`."""
    checked = {}
    for name, value in given.items():
        if name not in known:
            raise problem_at(name, unknown("parameter", name, known))
        typed = known[name].checked(name, value)
        if name.endswith("_file") and typed and folder is not None:
            typed = _existing_file(name, value, folder)
        checked[str(name)] = typed
    return checked


def _existing_file(name: str, value: Any, folder: Path) -> str:
    text = str(value)
    for path in (folder / Path(text).expanduser(), Path(text)):
        if path.is_file():
            return str(path.resolve())
    raise problem_at(value, f"{name}: there is no file {text!r}; a path counts from {folder}")


def load(source: Source, profile: str, set_elsewhere: Container[str] = ()) -> dict[str, Any]:
    """Return the values of the notebook's parameter file, and of the profile's on top. Neither need exist.

    Where one overrides a value that the user has changed in the cell, a line says so.
    """
    accepted, cell = known(source), in_cell(source.parameters_cell)
    loaded, origins = {}, {}
    for path in filter(Path.exists, [source.parameter_file("paper"), source.parameter_file(profile)]):
        for name, value in check(yaml_files.read(path), accepted, path.parent).items():
            loaded[name], origins[name] = value, path
    for name in changed(source, loaded):
        is_untouched = accepted[name].is_declared and values.are_equal(cell[name], accepted[name].value)
        if not is_untouched and name not in set_elsewhere:
            print(
                f"ruinlib: {origins[name]} sets {name} to {values.as_text(loaded[name])}, and so overrides the "
                f"notebook's {cell[name]!r}. To use that, remove {name} from the file",
                file=sys.stderr,
            )
    return loaded


def changed(source: Source, given: Mapping[str, Any]) -> list[str]:
    """The names of the given values that are not those of the notebook's cell."""
    cell = in_cell(source.parameters_cell)
    return [name for name, value in given.items() if name in cell and not values.are_equal(cell[name], value)]


def in_kernel(paper: Paper, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked values of the declared parameters, and of those that papermill was given.

    papermill itself passes `1e-3` as text, and only warns of a misspelt name.
    """
    accepted, names = paper.parameters, [name for name in paper.parameters if name in namespace]
    history = ["", "", "", *namespace.get("In", [])]  # the code of each cell that has run
    cell, injected = history[-3:-1]
    if injected.startswith(_INJECTED) and not cell.startswith(_INJECTED):
        own, given = _undeclared(cell), assignments(injected)
        if own.keys() & {*paper.parameters, *paper.model, *given}:  # else that comment is the user's own
            accepted, names = own | accepted, [*names, *given]
    return check({name: namespace[name] for name in names}, accepted)
