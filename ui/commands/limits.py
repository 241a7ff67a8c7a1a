from ..app import command
from ..options import Printed


@command
def limits(output: Printed) -> None:
    """List the limits, and the options that move them.

    \b
    Examples:
      faultgraph limits
      faultgraph analyze huge.xml --max file-bytes=1e9
    """
    from ...engines.result import Result, Table
    from ...models.limits import ALL

    rows = [
        {"name": limit.name, "limit": limit.allowed(), "of": limit.counts, "option": limit.flag}
        for limit in ALL.values()
    ]
    note = "--max NAME=N moves any of them, on every command. Some also have an option of their own."
    output.show(Result("limits", details={"limits": Table("", rows, note)}))
