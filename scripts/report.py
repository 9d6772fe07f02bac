"""Write the HTML report on a fluid file: report.py FLUID EOS CERTIFY REPORT"""

import sys
import tempfile
from pathlib import Path

import papermill
from nbconvert import HTMLExporter

import critlib as cl
from critlib.storage import write_atomically

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "10_your_own_fluid.ipynb"


def main(fluid: str, eos: str, certify: str, report: str) -> None:
    if not fluid:
        sys.exit("Name a file: make report FLUID=my.csv")
    path = Path(fluid).expanduser()
    try:
        cl.read_fluid(path, eos or None)  # a bad file fails here in one line, not in a notebook's traceback
        with tempfile.TemporaryDirectory() as folder:
            given = {"fluid": str(path.resolve()), "eos": eos, "certify": certify not in ("", "0"), "figures": folder}
            notebook = papermill.execute_notebook(NOTEBOOK, Path(folder, "report.ipynb"), given)
    except cl.InputError as error:
        sys.exit(f"critlib: {error}")
    except papermill.PapermillExecutionError as error:
        sys.exit(f"critlib: {error.evalue}")
    notebook.cells[0].source = "# Critical points and phase envelope"
    # The page needs no scripts, and so no network.
    exporter = HTMLExporter(
        exclude_input=True, exclude_output_prompt=True, mathjax_url="", require_js_url="", mermaid_js_url=""
    )
    write_atomically(
        Path(report), exporter.from_notebook_node(notebook, {"metadata": {"name": "critlib report"}})[0].encode()
    )
    print(f"Wrote {report}")


if __name__ == "__main__":
    main(*sys.argv[1:])
