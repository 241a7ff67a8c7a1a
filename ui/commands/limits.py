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
    from ...models.limits import groups

    rows = [
        {"name": limit.name, "limit": limit.allowed(), "on": limit.counts, "also_moved_by": limit.flag}
        for group in groups().values()
        for limit in group
    ]
    output.show(Result("limits", details={"limits": Table("", rows, "--max NAME=N moves any of them.")}))
