"""The web console in a real browser, against a cluster of two nodes that all tests share."""

import contextlib
import functools
import http.server
import re
import threading

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from browser import WIDE, Browser
from load import SCHEMA, Load
from nodes import configure, frozen
from rig import PASSWORD, connect, free_port, rows, wait_for

TAG = "<img src=x onerror=alert(1)>"
CANCEL, CONFIRM = "dialog .buttons :first-child", "dialog .buttons :last-child"


@pytest.fixture(scope="module")
def nodes(module_rig):
    made = configure(module_rig, {"core": "all", "edge": "session"})
    command = made["core"].front.command
    del command[command.index("--join"):]  # Without etcd, a node with every role is the first.
    made.start()
    # A copy of `gate` waits for whoever holds advisory lock 1 in that database.
    rows(made["core"].url, SCHEMA + f"""
        CREATE TABLE customer AS SELECT n AS id, md5(n::text) FROM generate_series(1, 5000) n;
        CREATE FUNCTION pass(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql
            AS $$ BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN n; END $$;
        CREATE TABLE gate (n int, passed int GENERATED ALWAYS AS (pass(n)) STORED);
        INSERT INTO gate VALUES (1);
        CREATE TABLE item (id int PRIMARY KEY, note text);
        INSERT INTO item SELECT n, 'new' FROM generate_series(1, 5000) n;
        CREATE UNLOGGED TABLE "{TAG}" ("<b>" int);
        CREATE TABLE "<script>" ("<b>" int);
        ANALYZE""")
    made["core"].settle()
    return made


@pytest.fixture
def core(nodes):
    return nodes["core"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with contextlib.closing(Browser(tmp_path_factory.mktemp("profile"))) as made:
        yield made


@pytest.fixture
def visitor(browser, nodes):
    """At the sign-in form. No test may see a script fail, or a request go to another origin."""
    browser.resize(*WIDE)
    if browser.driver.current_url != origin(nodes["core"]) or browser.texts("dialog"):
        browser.driver.get(origin(nodes["core"]))
    if browser.sees("button", "Sign (in|out)")[1] == "out":
        browser.click("#sign-out")
    yield browser
    assert (browser.strays(), browser.complaints()) == ([], [])


@pytest.fixture
def page(visitor, core):
    sign_in(visitor, core)
    return visitor


def origin(node):
    return f"http://127.0.0.1:{node.admin_port}/"


def token(node):
    return (node.data_dir / "admin.token").read_text().strip()


def sign_in(browser, node):
    browser.fill("#token", token(node))
    browser.press(Keys.ENTER)
    browser.sees("#replica-r1")


def posts(page):
    """The calls that may change something, since the last look."""
    return [each["url"].partition("/api/v1/")[2] for each in page.requests()
            if each["method"] != "GET"]


def button(action, name):
    return f'button[aria-label="{action} {name}"]'


def cancel(page):
    page.click(CANCEL)
    page.sees_no("dialog")
    assert posts(page) == []


def act(page, action, name):
    """Call it off once, and then confirm it."""
    page.requests()
    page.click(button(action, name))
    page.sees("dialog h2", rf"^{action} {name}\?$")
    page.shoot(f"dialog-{action.lower()}", whole=False)
    cancel(page)
    page.click(button(action, name))
    page.click(CONFIRM)


def fill_in_replica(page, name, url):
    page.fill("#new-name", name)
    page.fill("#new-url", url)
    page.shoot("dialog-add", whole=False)
    page.click(CONFIRM)
    page.sees("dialog h2", r"^Add .*\?$")


def explain(page, statement, expected):
    page.fill("#sql", statement)
    page.click("#explain button")
    page.sees("#explanation", expected)


def headline(page, plot):
    shown = page.text(f"#plot-{plot} strong").replace(",", "")
    return None if shown == "–" else float(shown)


def heights(page, plot):
    """Of the points of the plot's first line."""
    path = page.driver.find_element(By.CSS_SELECTOR, f"#plot-{plot} .line").get_attribute("d")
    return set(re.findall(r" ([\d.]+)", path))


@contextlib.contextmanager
def reading(node, statement):
    done = threading.Event()

    def read():
        with connect(node.url) as db:
            while not done.wait(0.004):
                db.execute(statement)

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield
    finally:
        done.set()
        reader.join()


@contextlib.contextmanager
def other_site(folder):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", free_port()), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def test_nothing_works_without_the_token(visitor, core):
    visitor.shoot("sign-in")
    for wrong in ["wrong", token(core)[:-1], "pässword"]:
        visitor.fill("#token", wrong)
        visitor.press(Keys.ENTER)
        visitor.sees("#sign-in-error", "That is not the admin token")
        assert visitor.texts("button") == ["Sign in"] and "r1" not in visitor.text("body")
    visitor.shoot("sign-in-refused")
    calls = """return Promise.all([
        ...['api/v1/status', 'api/v1/activity', 'api/v1/explain'].map((path) => fetch(path)),
        fetch('api/v1/replica/pause', {method: 'POST', body: '{"name": "r1"}'}),
    ].map(async (answer) => (await answer).status))"""
    assert visitor.run(calls) == [401] * 4
    sign_in(visitor, core)
    # The browser attaches nothing by itself, as it would a cookie.
    assert visitor.run(calls) == [401] * 4 and core.states() == ["serving", "serving"]
    assert not [each for each in visitor.requests() if token(core) in each["url"]]


def test_the_token_lasts_until_it_is_given_up_or_refused(page, core):
    page.driver.refresh()
    page.sees("#replica-r1")
    assert page.driver.get_cookies() == [] and page.run("return localStorage.length") == 0
    page.click("#sign-out")
    page.driver.refresh()
    page.sees("#token")
    sign_in(page, core)
    page.run("sessionStorage.setItem(sessionStorage.key(0), 'replaced')")
    page.driver.refresh()
    page.sees("#sign-in-error", "The token is no longer accepted")
    assert page.run("return sessionStorage.length") == 0


def test_the_topology_has_each_node_and_database(page, core):
    page.sees("#health", "Healthy")
    assert page.texts("#hub .nodes .title") == ["core up", "edge up"]
    assert page.texts("[data-key=edge] .roles li") == ["session"]
    assert "archiver" in page.texts("[data-key=core] .roles li")
    page.sees("#primary", rf"original primary capturing \S+:{core.primary.port}/app")
    for number, replica in enumerate(core.replicas, 1):
        page.sees(f"#replica-r{number}", rf"r{number} replica serving \S+:{replica.port}/app")
    assert len(page.driver.find_elements(By.CSS_SELECTOR, "#links path")) == 4
    assert PASSWORD not in page.driver.page_source


def test_the_figures_move_under_load(page, core):
    wait_for("an idle cluster", lambda: headline(page, "throughput") == 0)
    tsid = page.sees("#hub", r"Last TSID (\S+)")[1]
    with Load(core.url), reading(core, "SELECT note FROM item WHERE id = 1"):
        page.sees("#plot-throughput", r"Reads [1-9][\d,.]*/s Writes [1-9][\d,.]*/s")
        page.sees("#plot-latency", r"Read p50 [\d.]+ ms Write p50 [\d.]+ ms Read p99 [\d.]+ ms")
        wait_for("reads on replicas", lambda: (headline(page, "share") or 0) > 90)
        page.sees("[id^=replica-]", r"Reads [1-9]\d+%")
        wait_for("a line that moves", lambda: len(heights(page, "throughput")) > 2)
        assert page.sees("#hub", r"Last TSID (\S+)")[1] != tsid
        page.shoot("wide")
        page.prefer("dark")
        page.shoot("wide-dark")
        page.prefer("light")
    page.click("#span [value='300']")
    page.sees("#plot-throughput", "−5 min")
    wait_for("an idle cluster", lambda: [
        headline(page, plot) for plot in ("throughput", "share", "latency")] == [0, None, None])


def test_pausing_a_replica_shows(page, core):
    core.settle()
    act(page, "Pause", "r1")
    page.sees("#notice", "r1 is paused")
    assert core.states() == ["paused", "serving"]
    for key in range(3):
        rows(core.url, f"UPDATE counter SET total = total + 1 WHERE id = {key}")
    page.sees("#replica-r1", r"replica paused .* Lag 3 commits Age [1-9][\d.]* s")
    page.sees("#plot-lag", "3 commits behind, at most .* r1 3 r2 0")
    page.sees("#events li", r'\d\d:\d\d:\d\d replica "r1" is paused')
    page.shoot("paused")
    page.click(button("Promote", "r1"))
    page.click(CONFIRM)
    page.sees("dialog [role=alert]", "It is paused.")
    page.shoot("dialog-refused", whole=False)
    page.click(CANCEL)
    act(page, "Resume", "r1")
    page.sees("#replica-r1", "replica serving .* Lag 0 commits Age 0.0 s")
    page.sees("#plot-lag", "r1 0 r2 0")
    page.sees("#events", 'replica "r1" is serving .* replica "r1" is paused')


def test_fallbacks_come_most_frequent_first_with_reason_and_advice(page, core):
    with core.paused(), connect(core.url) as db:
        db.execute("UPDATE customer SET md5 = md5 WHERE id = 1")
        for key in range(12):
            db.execute(f"SELECT md5 FROM customer WHERE id > {key} LIMIT 1")
        for _ in range(5):
            db.execute("SELECT pg_backend_pid()")
        page.sees("#fallbacks li", r"SELECT md5 FROM customer WHERE id > \$1 LIMIT \$2 12 reads "
                  "Reason no replica had the latest write to customer "
                  "What would help Resume any paused replica")
        page.sees("#fallbacks li", r"SELECT pg_backend_pid\(\) 5 reads "
                  "Reason it calls the function pg_backend_pid What would help Call pg_backend_pid")
        counts = [int(text.split()[0].replace(",", "")) for text in page.texts("#fallbacks .count")]
        assert counts == sorted(counts, reverse=True)
        page.click('#fallbacks button[data-sql*="FROM customer"]')
        page.sees("#explanation", "This read would run on the primary Reason: no replica has TSID")
        page.shoot("fallbacks")


def test_explain_says_where_and_why_and_runs_nothing(page, core):
    core.settle()
    explain(page, "SELECT note FROM item WHERE id = 7", "This read would run on replica r[12]")
    assert page.texts("#explanation td")[:3] == ["reads", "public.item", "RAS"]
    assert "7" in page.text("#explanation td:last-child")
    explain(page, "DELETE FROM item", "This write would run on the primary .* writes public.item")
    assert rows(core.url, "SELECT count(*) FROM item") == [(5000,)]
    explain(page, "SELEC 1", "cannot be parsed")
    explain(page, " ; ", "There is no statement to explain")


def test_a_name_like_an_html_tag_stays_text(page, core):
    statement, tag = f'SELECT "<b>" FROM "{TAG}"', re.escape(TAG)
    rows(core.url, statement)
    page.sees("#fallbacks li", rf"{re.escape(statement)} .* Reason .*{tag}.* help Make .*{tag}")
    page.click("#primary summary")
    assert page.texts("#primary li") == [f"public.{TAG} unlogged table"]
    explain(page, statement, f"would run on the primary .*{tag}")
    explain(page, 'SELECT "<b>" FROM "<script>"', r"reads public.<script> CAS <b>")
    page.shoot("names")
    page.click("[data-action=add]")
    fill_in_replica(page, TAG, core.primary.url)
    assert page.text("dialog h2") == f"Add {TAG}?"
    page.click(CONFIRM)
    page.sees("dialog [role=alert]", tag)
    assert page.texts("img:not(.brand img), b, body script") == []


def test_a_replica_is_added_with_its_progress_shown_and_removed(page, core, module_rig):
    server = module_rig.postgres()
    page.click("[data-action=add]")
    fill_in_replica(page, "r3", server.url)
    assert f"127.0.0.1:{server.port}/app" in page.text("dialog")
    assert PASSWORD not in page.text("dialog")
    cancel(page)

    page.click("[data-action=add]")
    fill_in_replica(page, "r3", core.primary.url)
    page.click(CONFIRM)
    page.sees("dialog [role=alert]", "the primary")
    page.shoot("dialog-add-refused", whole=False)
    assert page.driver.find_element(By.ID, "new-name").get_property("value") == "r3"
    with connect(server.url) as db:
        db.execute("SELECT pg_advisory_lock(1)")
        fill_in_replica(page, "r3", server.url)
        page.click(CONFIRM)
        page.sees("#notice", "r3 was added")
        percent = page.sees("#replica-r3", r"seeding .* copying public.gate · (\d+)% of about")[1]
        bar = page.driver.find_element(By.CSS_SELECTOR, "#replica-r3 progress")
        assert 0 < bar.get_property("value") == int(percent) < 100
        page.shoot("seeding")
    page.sees("#replica-r3", "replica serving")
    assert page.texts("progress") == []
    page.sees("#events li", 'added replica "r3"')

    act(page, "Remove", "r3")
    page.sees("#notice", "r3 was removed")
    page.sees_no("#replica-r3")
    assert [replica["name"] for replica in core.status()["replicas"]] == ["r1", "r2"]


def test_the_keyboard_alone_is_enough(visitor, core):
    page = visitor
    assert page.focused() == "Admin token"
    page.press(token(core), Keys.ENTER)
    page.sees("#replica-r2")
    page.requests()
    page.sees("#plot-throughput strong", r"\d")
    page.tab_to("Throughput")
    assert page.run("return getComputedStyle(document.activeElement).outlineStyle") == "solid"
    page.press(Keys.ARROW_LEFT)
    page.sees("#plot-throughput", r"at \d\d:\d\d:\d\d")

    page.tab_to("Pause r2")
    page.press(Keys.ENTER)
    page.sees("dialog")
    assert page.focused() == "Cancel"
    page.press(Keys.TAB, Keys.TAB)
    assert page.focused() == "Cancel"
    page.press(Keys.ESCAPE)
    page.sees_no("dialog")
    assert page.focused() == "Pause r2" and posts(page) == []
    for state, next_action in [("paused", "Resume r2"), ("serving", "Pause r2")]:
        page.press(Keys.SPACE)
        page.sees("dialog")
        page.press(Keys.TAB, Keys.ENTER)
        page.sees_no("dialog")
        page.sees("#replica-r2", f"replica {state}")
        assert page.focused() == next_action

    page.tab_to("Where would this statement run, and why?")
    page.press("DELETE FROM item")
    page.press(Keys.ENTER, holding=Keys.CONTROL)
    page.sees("#explanation", "This write would run on the primary")
    page.tab_to("Sign out")
    page.press(Keys.ENTER)
    assert page.focused() == "Admin token"


@pytest.mark.parametrize("width", [320, 768, 1200])
def test_a_narrow_screen_has_no_sideways_scroll(visitor, core, width):
    def assert_fits(name, whole=True):
        wait_for(f"{name} to fit", lambda: visitor.run("""
            const edge = document.documentElement.clientWidth;
            const scrolls = (each) => each.scrollWidth > each.clientWidth + 1;
            return ![...document.querySelectorAll('html, dialog, .scroller, .box')].some(scrolls)
                && [...document.querySelectorAll('#page *')].every(
                    (each) => each.getBoundingClientRect().right <= edge + 1)"""))
        visitor.shoot(f"{name}-{width}", whole)

    statement = f"SELECT pg_backend_pid() AS {'long_' * 12} FROM item WHERE id = 1"
    rows(core.url, statement)
    visitor.resize(width, 740)
    assert_fits("sign-in")
    sign_in(visitor, core)
    visitor.sees("#fallbacks", "long_long")
    visitor.click("#primary summary")
    explain(visitor, statement, "public.item")
    assert_fits("page")
    visitor.click(button("Promote", "r1"))
    assert_fits("dialog", whole=False)


def test_a_page_of_another_origin_cannot_act(page, core, tmp_path):
    """Even while the operator is signed in, and even if it has learnt the token."""
    pause = origin(core) + "api/v1/replica/pause"
    (tmp_path / "index.html").write_text(f"""<!doctype html><link rel="icon" href="data:,">
        <iframe src="{origin(core)}"></iframe>
        <form action="{pause}" method="post" enctype="text/plain">
          <input name='{{"name": "r1", "rest": "' value='"}}'><button>Send</button>
        </form>""")
    with other_site(tmp_path) as site:
        page.driver.get(site)
    assert page.run("""
        const [url, token] = arguments, call = {method: 'POST', body: '{"name": "r1"}'};
        return Promise.all([{headers: {Authorization: `Bearer ${token}`}}, {mode: 'no-cors'}].map(
            (how) => fetch(url, {...call, ...how}).then(() => 'answered', () => 'blocked')))
        """, pause, token(core)) == ["blocked", "blocked"]
    page.driver.switch_to.frame(0)
    assert page.texts("#page") == []
    page.driver.switch_to.default_content()
    page.click("button")
    page.sees("body", "the admin API takes no requests from other sites")
    assert core.states() == ["serving", "serving"]
    assert pause in page.strays()
    assert any("frame-ancestors" in each for each in page.complaints())
    page.driver.get(origin(core))
    page.sees("#replica-r1", "replica serving")


def test_trouble_raises_alarms_until_it_is_over(page, nodes, core):
    with frozen(core.primary):
        page.sees("#alarms", "The primary does not answer")
        page.sees("#primary", r"silent for \d+ s")
    nodes["edge"].front.stop()
    core.replicas[1].stop()
    rows(core.url, "UPDATE counter SET total = 0")
    page.sees("#alarms", "Node edge is down.* Replica r2 is down")
    page.sees("#health", r"\d alarms")
    page.sees("#replica-r2", "replica down")
    page.sees("#events li", 'warning ?node "edge" is down')
    assert page.texts("#hub .nodes .title") == ["core up", "edge down"]
    assert re.match(r"\d alarms", page.driver.title)
    page.shoot("unhealthy")
    core.replicas[1].start()
    nodes.start()
    page.sees("#health", "Healthy")
    assert page.text("#alarms") == ""


def test_any_node_serves_it_and_it_says_when_the_figures_are_old(visitor, nodes):
    edge = nodes["edge"]
    visitor.driver.get(origin(edge))
    sign_in(visitor, edge)
    nodes["core"].front.stop()
    visitor.sees("#health", "Not reporting")
    visitor.sees("#connection", "controller.* not current")
    visitor.shoot("no-controller")
    edge.front.stop()
    visitor.sees("#health", "Unreachable")
    visitor.sees("#connection", "hihooi is unreachable .* not current")
    visitor.shoot("server-gone")
    nodes.start()
    visitor.sees("#health", "Healthy")
    assert visitor.text("#connection") == ""


def test_it_shows_the_databases_that_hihooi_makes_itself(visitor, sqlite_cluster):
    visitor.driver.get(origin(sqlite_cluster))
    sign_in(visitor, sqlite_cluster)
    visitor.sees("#health", "Healthy")
    visitor.sees("#primary", "primary capturing sqlite:")
    rows(sqlite_cluster.url, "CREATE TABLE stock (id int PRIMARY KEY)")
    sqlite_cluster.settle()
    explain(visitor, "SELECT * FROM stock", "would run on replica")
    visitor.shoot("sqlite")


def test_a_replica_is_promoted_and_a_loss_needs_a_second_confirmation(page, core):
    core.settle()
    act(page, "Promote", "r1")
    page.sees("#notice", "r1 is the primary, after a switchover. original follows it")
    page.sees("#primary", "^r1 primary")
    page.sees("#replica-original", "replica serving")

    rows(core.url, f'INSERT INTO "{TAG}" VALUES (1)')
    core.settle()
    page.click(button("Promote", "original"))
    page.click(CONFIRM)
    page.sees("dialog", f"Promoting original would lose data .*{re.escape(TAG)}")
    page.shoot("dialog-loss", whole=False)
    page.requests()
    page.click(CONFIRM)
    assert core.status()["primary"]["name"] == "r1" and posts(page) == []
    page.click("dialog [type=checkbox]")
    page.click(CONFIRM)
    page.sees("#notice", f"original is the primary.* Left behind: .*{re.escape(TAG)}")
    page.sees("#replica-r1", "replica failed")
    page.shoot("former-primary")

    act(page, "Rebuild", "r1")
    page.sees("#replica-r1", "replica serving")
    assert core.differences() == []
