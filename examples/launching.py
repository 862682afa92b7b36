"""What the examples share: their command line, and a check that their data is there."""

import os
import sys
from collections.abc import Callable
from pathlib import Path


def launch(main: Callable[[Path], None], needs: dict[str, str] | None = None) -> None:
    """`needs` says what each file under PENDLER_DATA holds, and who publishes it."""
    script, folder = Path(sys.argv[0]).name, os.environ.get("PENDLER_DATA")
    missing = [name for name in needs or () if not folder or not Path(folder, name).is_file()]
    if needs and missing:
        files = "".join(f"\n  {name}: {needs[name]}" for name in missing)
        sys.exit(
            f"{script} needs real data, which does not come with Pendler. "
            f"Set PENDLER_DATA to a folder that has{files}"
        )
    if len(sys.argv) != 2:
        sys.exit(f"Name a folder for the results: python {script} OUT")
    main(Path(sys.argv[1]))
