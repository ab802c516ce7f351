"""Visits to the built book, which fail on a script's error or a request to anywhere else."""

import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

PATIENCE = 60_000  # milliseconds, for a busy machine
COUNT_ANSWERS = """window.answers = 0;
window.Worker = class extends Worker {
    constructor(...given) {
        super(...given);
        this.addEventListener("message", () => window.answers++);
    }
};"""
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def server(site):
    """The address of the book on a local server, two folders below its root."""
    handler = partial(SimpleHTTPRequestHandler, directory=site.parents[1])
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as local:
        threading.Thread(target=local.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{local.server_port}/{site.parent.name}/{site.name}"
        local.shutdown()


@pytest.fixture
def visit(browser, site):
    contexts, faults = [], []

    def visit(name, base=None, **options):
        base = base or site.as_uri()
        contexts.append(browser.new_context(**options))

        def guard(route):
            if route.request.url.startswith(base) and route.request.method == "GET":
                return route.continue_()
            faults.append(f"a request for {route.request.url}")
            route.abort()

        contexts[-1].route(re.compile("^https?://"), guard)
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.add_init_script(COUNT_ANSWERS)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(f"{base}/book/{name}.html")
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []
