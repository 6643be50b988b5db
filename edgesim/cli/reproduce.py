"""`edgesim reproduce`: the paper's evaluation, run again."""

from itertools import groupby

from edgesim.cli import options
from edgesim.cli.terminal import paragraph, print_json, print_locations, print_table, say


def reproduce(
    out: options.Out = None, overwrite: options.Overwrite = False, json: options.Json = False
) -> None:
    """Run the paper's experiments and check its claims."""
    from edgesim.reproduction import publishing
    from edgesim.reproduction.page import tally
    from edgesim.results.folder import fresh_name

    out = out or fresh_name("reproduction")
    claims = publishing.reproduce(out, overwrite)
    if json:
        print_json({"claims": [vars(claim) for claim in claims]})
    else:
        for algorithm, group in groupby(claims, lambda claim: claim.algorithm):
            rows = [[claim.claim, claim.verdict] for claim in group]
            print_table(["the paper says", "verdict"], rows, title=algorithm)
            say()
        paragraph(tally(claims) + " The report gives the figures and reasons.")
    print_locations(out, stderr=json)
