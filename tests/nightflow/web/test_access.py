import re
import ssl

import httpx
import pytest
import trustme

from nightflow.daemon.wiring import Daemon
from nightflow.operations.accounts import Accounts, User
from nightflow.operations.audit import AuditLog
from nightflow.web.app import CONSOLE_ROUTES, make_app
from simulators.field import free_port
from telemetry.clock import Clock
from telemetry.errors import InputError
from telemetry.site import load_site
from tests.support.console import console
from tests.support.processes import nightflow
from tests.support.sites import write_site

PASSWORD = "long enough"
SILENCE = {"duration": "1h"}


@pytest.fixture
def client(tmp_path):
    with console(tmp_path, burst=False) as client:
        yield client


def add_users(client):
    accounts = Accounts(client.daemon.storage.state)
    for role in ("viewer", "operator"):
        accounts.put(User(role, role), PASSWORD)
    return {
        role: {"Authorization": f"Bearer {accounts.new_token(role)}"}
        for role in ("viewer", "operator")
    }


def log_in(client, name="operator", password=PASSWORD, **more):
    return client.post("/login", data={"name": name, "password": password} | more)


def test_no_route_is_open_by_mistake(client):
    tokens = add_users(client)
    routes = [route for router in CONSOLE_ROUTES for route in router.routes]
    routes += [
        route
        for route in make_app(client.daemon.services).routes
        if getattr(route, "methods", None)
    ]
    anonymous, by_viewer, for_admins = set(), set(), set()
    for route in routes:
        path = re.sub(r"\{.*?\}", "1", route.path)
        for method in route.methods:
            answer = client.request(method, path)
            if answer.status_code != 401 and not answer.headers.get("location", "").startswith(
                "/login?"
            ):
                anonymous.add(f"{method} {path}")
            if client.request(method, path, headers=tokens["operator"]).status_code == 403:
                for_admins.add(path)
            if method not in ("GET", "HEAD"):
                if client.request(method, path, headers=tokens["viewer"]).status_code != 403:
                    by_viewer.add(path)
    assert len(routes) > 30
    assert anonymous == {"GET /healthz", "GET /metrics", "GET /login", "GET /static/1"}
    assert by_viewer == {"/login", "/logout", "/language"}
    assert for_admins == {"/start", "/upload/assign", "/admin"} | {
        f"/admin/{name}" for name in ("costs", "dma", "logger", "users")
    }


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "evil.example"},
        {"Host": "127.0.0.1.evil.example"},
        {"X-Forwarded-For": "203.0.113.9"},
        {"Origin": "http://evil.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_the_open_console_serves_only_this_machine_and_its_own_pages(client, headers):
    assert client.post("/api/v1/silences", json=SILENCE, headers=headers).status_code == 403
    assert client.get("/api/v1/silences").json()["items"] == []
    assert client.post("/api/v1/silences", json=SILENCE).status_code == 201


def test_it_will_not_serve_other_addresses_without_users(tmp_path):
    site = load_site(write_site(tmp_path, '[web]\nlisten = "console.invalid:8080"'))
    with pytest.raises(InputError, match="Add a user first"), Daemon(site, Clock()):
        pass


def test_a_session_needs_its_csrf_token_and_ends_at_logout(client):
    add_users(client)
    answer = log_in(client, target="//evil.example")
    assert answer.headers["location"] == "/" and "HttpOnly" in answer.headers["set-cookie"]
    page = client.get("/")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    token = {"csrf": re.search(r'name="csrf" value="(\w+)"', page.text)[1]}
    assert client.post("/silences", data=SILENCE).status_code == 403
    assert client.post("/api/v1/silences", json=SILENCE).status_code == 403
    assert client.post("/silences", data=SILENCE | token).status_code == 303
    cookies = dict(client.cookies)
    client.post("/logout", data=token)
    client.cookies.update(cookies)
    assert client.get("/api/v1/dmas").status_code == 401


def test_a_logged_in_viewer_changes_nothing_even_with_the_csrf_token(client):
    add_users(client)
    log_in(client, "viewer")
    token = re.search(r'name="csrf" value="(\w+)"', client.get("/").text)[1]
    for answer in (
        client.post("/silences", data=SILENCE | {"csrf": token}),
        client.post("/api/v1/silences", json=SILENCE, headers={"X-CSRF-Token": token}),
    ):
        assert answer.status_code == 403 and "operator role" in answer.text
    assert client.get("/api/v1/silences").json()["items"] == []


def test_a_password_typed_in_the_wrong_box_is_not_recorded(client):
    add_users(client)
    assert log_in(client, name=PASSWORD, password="operator").status_code == 401
    (entry,) = AuditLog(client.daemon.storage.state).latest(9)
    assert "failed to log in" in entry.what and PASSWORD not in str(entry)


def test_logins_are_throttled(client):
    add_users(client)
    assert [log_in(client, password="wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert (log_in(client).status_code, log_in(client, "viewer").status_code) == (429, 303)


def test_users_by_command_over_tls_and_the_record_of_what_they_did(tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "web.pem"
    )
    authority.configure_trust(trust := ssl.create_default_context())
    config = write_site(tmp_path, f'[web]\nlisten = "127.0.0.1:{port}"\ncert_file = "web.pem"')
    assert (
        "at least 10"
        in nightflow("users", "add", "desk", "-c", config, input="short\n", status=2).stderr
    )
    for name in ("desk", "other"):
        nightflow("users", "add", name, "--role", "operator", "-c", config, input=PASSWORD)
    token = {
        "Authorization": f"Bearer {nightflow('users', 'token', 'desk', '-c', config).stdout.strip()}"
    }
    with (
        Daemon(load_site(config), Clock()),
        httpx.Client(base_url=f"https://127.0.0.1:{port}", verify=trust) as client,
    ):
        assert "Secure" in log_in(client, "desk").headers["set-cookie"]
        assert client.post("/api/v1/silences", json=SILENCE, headers=token).json()["by"] == "desk"
        nightflow("users", "remove", "desk", "-c", config)
        assert client.get("/api/v1/dmas", headers=token).status_code == 401
    assert re.search(r"desk +added silence 1", nightflow("users", "log", "-c", config).stdout)
    stored = b"".join(path.read_bytes() for path in (tmp_path / "data").glob("state.db*"))
    assert b"$argon2id$" in stored and PASSWORD.encode() not in stored
