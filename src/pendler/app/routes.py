"""Every address that the explorer answers. No request names a file on this machine."""

import asyncio
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import pydantic
from tornado import httputil
from tornado.web import Application, HTTPError

import pendler
from pendler.app import editing, exchange, uploads
from pendler.app.geography import stage
from pendler.app.guards import LARGEST_UPLOAD, Guarded
from pendler.app.interventions import Intervention, with_intervention, without_intervention
from pendler.app.picture import View, picture_file
from pendler.app.session import Session
from pendler.app.sliders import moved

_TYPES = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}
_PAGE = Path(__file__).with_name("page")
_REPORT = _PAGE.parents[1] / "views" / "report"
_ASSETS = {
    "": _PAGE / "index.html",
    **{name: _REPORT / name for name in ("basics.js", "chart.js", "map.js", "drawing.css")},
    **{asset.name: asset for asset in _PAGE.iterdir()},
}


class Message(pydantic.BaseModel, extra="forbid", allow_inf_nan=False):
    """What the page sends: what it is looking at, and whatever the user has just done."""

    view: View = View()
    model: str | None = None
    sliders: dict[str, float] = {}
    seed: tuple[str, pydantic.PositiveFloat] | None = None
    intervention: Intervention | None = None
    remove_intervention: int | None = None
    action: Literal["reset", "optimise", "cancel", "forecast"] | None = None
    method: str = "auto"
    free: list[str] = []


class _Handler(Guarded):
    def initialize(self, session: Session) -> None:
        self.session = session

    async def answer(self, work: Callable[[], Any]) -> Any:
        """Do `work` on the session's thread, and turn bad input into a message."""
        try:
            return await asyncio.wrap_future(self.session.submit(work))
        except pendler.InputError as error:
            raise self.refusal(400, str(error)) from None
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "the request"
            raise self.refusal(400, f"{place}: {fault['msg']}") from None
        except MemoryError:
            raise self.refusal(400, "out of memory; try fewer days") from None

    def attach(self, name: str, content: bytes) -> None:
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename={json.dumps(name)}")
        self.finish(content)


class _Asset(Guarded):
    def get(self, name: str) -> None:
        if name not in _ASSETS:
            raise HTTPError(404)
        kind = _TYPES[_ASSETS[name].suffix[1:]]
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.finish(_ASSETS[name].read_bytes())


class _Figures(_Handler):
    async def get(self) -> None:
        self.finish(await self.answer(lambda: stage(self.session.scenario)))


class _Update(_Handler):
    async def post(self) -> None:
        self.finish(await self.answer(self._update))

    def _update(self) -> dict[str, Any]:
        message, session = Message.model_validate_json(self.body), self.session
        if message.model is not None:
            session.change(*editing.with_model(session.scenario, session.model(message.model)))
        if message.sliders:
            session.change(moved(session.scenario, message.sliders))
        if message.seed:
            session.change(editing.seeded(session.scenario, *message.seed))
        if message.intervention:
            session.change(with_intervention(session.scenario, message.intervention))
        if message.remove_intervention is not None:
            session.change(without_intervention(session.scenario, message.remove_intervention))
        if message.action == "reset":
            session.change(session.opened)
        elif message.action == "optimise":
            session.optimise(message.method, message.free)
        elif message.action == "cancel":
            session.cancel()
        elif message.action == "forecast":
            session.forecast()
        return session.state(message.view)


class _Upload(_Handler):
    largest_body = LARGEST_UPLOAD

    async def post(self) -> None:
        self.finish(await self.answer(self._upload))

    def _upload(self) -> dict[str, Any]:
        fields: dict[str, list[bytes]] = {}
        sent: dict[str, list[httputil.HTTPFile]] = {}
        try:
            kind = self.request.headers.get("Content-Type", "")
            httputil.parse_body_arguments(kind, bytes(self.body), fields, sent)
        except httputil.HTTPInputError as error:
            raise pendler.InputError(f"the upload cannot be read: {error}") from None
        form = {name: texts[0].decode(errors="replace") for name, texts in fields.items()}
        view = View.model_validate_json(form.pop("view", "{}"))
        contents = {role: {f.filename: f.body for f in each} for role, each in sent.items()}
        changed = uploads.with_uploads(self.session.scenario, contents, form)
        is_new_start = contents.keys() != {"parameters"}
        self.session.change(*changed, is_new_start=is_new_start)
        return self.session.state(View(layer=view.layer) if is_new_start else view)


class _Download(_Handler):
    async def get(self, what: str) -> None:
        pack = exchange.pack_scenario if what == "scenario" else exchange.pack_parameters
        self.attach(*await self.answer(lambda: pack(self.session.scenario)))


class _Picture(_Handler):
    async def get(self, name: str) -> None:
        def draw() -> bytes:
            view = View.model_validate_json(self.get_query_argument("view", "{}"))
            return picture_file(self.session.outcome, view, name)

        self.attach(name, await self.answer(draw))


def application(session: Session) -> Application:
    shared = {"session": session}
    return Application(
        [
            ("/api/figures", _Figures, shared),
            ("/api/update", _Update, shared),
            ("/api/upload", _Upload, shared),
            ("/api/(scenario|parameters)", _Download, shared),
            ("/api/picture/([a-z]+[.](?:png|svg|pdf))", _Picture, shared),
            ("/(.*)", _Asset),
        ],
        log_function=lambda _: None,
    )
