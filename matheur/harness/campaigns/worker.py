"""The process that does a campaign's runs: a line of JSON in, a line of JSON out.

It ends at once when its input closes, so it never outlives the campaign.
"""

import json
import os
import queue
import sys
import threading

from matheur.core.jsonable import to_json
from matheur.harness.campaigns.code import (
    IN_TITLE,
    OWN_CODE,
    PLUGIN_CODE,
    load_plugins,
    own_function,
)
from matheur.harness.campaigns.records import RUN_OPTIONS, Outcome, Request
from matheur.harness.configured import configured
from matheur.harness.solve import solve


def main() -> None:
    replies = os.fdopen(os.dup(1), "w")
    # Whatever a library prints must not land among the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        outcome = _run(Request.from_json(requests.get()))
        print(json.dumps(outcome), file=replies, flush=True)


def _listen(requests: queue.SimpleQueue[str]) -> None:
    """Read the input in a thread of its own, so that its end is noticed even during a run."""
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)


def _run(request: Request) -> Outcome:
    job = request.job
    options = job.keywords()
    limits = {key: options[key] for key in RUN_OPTIONS}
    no_settings = (*limits, IN_TITLE, OWN_CODE, PLUGIN_CODE)
    settings = {key: value for key, value in options.items() if key not in no_settings}
    try:
        load_plugins(options, request.sources)
        method = job.method
        if OWN_CODE in options:
            method = own_function(job.method, options, request.sources)
        instance = request.record.instance()
        result = solve(
            instance, configured(method, **settings), seed=job.seed, progress=False, **limits
        )
        document = result.to_dict() | {"instance": job.label, "method": job.method}
        return Outcome(to_json(document | {"solution": None}), to_json(document["solution"]))
    except Exception as error:
        return Outcome.of_error(error)


if __name__ == "__main__":
    main()
