"""`mahori lsp`, as pytest-lsp's client sees it: MAHORI=target/debug/mahori python3 -m pytest tests/lsp"""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import TypeVar

import pytest_asyncio
import pytest_lsp
from lsprotocol import types
from pytest_lsp import ClientServerConfig, LanguageClient

MAHORI = str(Path(os.environ.get("MAHORI", "target/debug/mahori")).resolve())
P = TypeVar("P")
R = TypeVar("R")

PIECE = """<CsoundSynthesizer>
<CsInstruments>
#include "effects.inc"
#define PITCH #440#
giSine ftgen 0, 0, 1024, 10, 1
instr Bell
  aTone oscili 0.2, $PITCH, giSine
  out Echo(aTone, 0.5)
endin
instr 2
  aTone = 0
  out aTone
endin
</CsInstruments>
<CsScore>
f 1 0 8 10 1
i "Bell" 0 1
i2 0 1
</CsScore>
</CsoundSynthesizer>
"""
EFFECTS = """; Adds one repeat.
opcode Echo, a, ai
  aDry, iTime xin
  xout aDry + delay(aDry, iTime) * giSine
endop
"""


class Editor:
    """A client with a folder of files, whose name needs escaping in a URI."""

    def __init__(self, client: LanguageClient, folder: Path) -> None:
        self.client, self.folder = client, folder / "my sóngs"
        self.folder.mkdir()
        self.texts: dict[str, str] = {}
        self.version = 0

    def uri(self, name: str) -> str:
        return (self.folder / name).as_uri()

    def save(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text, encoding="utf-8")

    def type(self, name: str, text: str) -> None:
        """Opens a file, or changes it without saving."""
        self.version += 1
        self.client.diagnostics.clear()
        if name in self.texts:
            document = types.VersionedTextDocumentIdentifier(uri=self.uri(name), version=self.version)
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(self.uri(name), "csound", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text

    async def problems(self, name: str) -> list[types.Diagnostic]:
        async with asyncio.timeout(20):
            while self.uri(name) not in self.client.diagnostics:
                await asyncio.sleep(0.01)
        return list(self.client.diagnostics[self.uri(name)])

    async def ask(self, request: Callable[[P], Awaitable[R]], kind: Callable[..., P], name: str, after: str) -> R:
        """Asks with the cursor just after the first occurrence of some text."""
        text = self.texts[name]
        lines = text[: text.index(after) + len(after)].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        return await request(kind(text_document=types.TextDocumentIdentifier(self.uri(name)), position=position))

    async def hover(self, name: str, after: str) -> str:
        found = await self.ask(self.client.text_document_hover_async, types.HoverParams, name, after)
        assert found is not None
        assert isinstance(found.contents, types.MarkupContent)
        return found.contents.value

    async def parameter(self, name: str, after: str) -> str | tuple[int, int]:
        found = await self.ask(self.client.text_document_signature_help_async, types.SignatureHelpParams, name, after)
        assert found is not None
        return (found.signatures[found.active_signature or 0].parameters or [])[found.active_parameter or 0].label

    async def completions(self, name: str, after: str) -> set[str]:
        found = await self.ask(self.client.text_document_completion_async, types.CompletionParams, name, after)
        assert found is not None
        assert not isinstance(found, types.CompletionList)
        return {item.label for item in found}

    async def definition(self, name: str, after: str) -> tuple[str, int]:
        found = await self.ask(self.client.text_document_definition_async, types.DefinitionParams, name, after)
        assert isinstance(found, types.Location)
        return found.uri, found.range.start.line


@pytest_lsp.fixture(config=ClientServerConfig(server_command=[MAHORI, "lsp"]))  # type: ignore[untyped-decorator]
async def client(lsp_client: LanguageClient) -> AsyncIterator[None]:
    capabilities = pytest_lsp.client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(types.InitializeParams(capabilities=capabilities))
    yield
    await lsp_client.shutdown_session()


@pytest_asyncio.fixture
async def editor(client: LanguageClient, tmp_path: Path) -> Editor:
    desk = Editor(client, tmp_path)
    desk.save("effects.inc", EFFECTS.replace(" * giSine", ""))
    desk.save("a.csd", PIECE)
    desk.type("a.csd", PIECE)
    assert await desk.problems("a.csd") == []
    return desk


async def test_diagnostics_follow_the_typing_in_utf16(editor: Editor) -> None:
    editor.type("a.csd", PIECE.replace("  out aTone", '  prints "é🎵", kNone\r\n  out aTone aTone'))
    first, second = await editor.problems("a.csd")
    assert first.range == types.Range(types.Position(11, 16), types.Position(11, 21))
    assert "kNone" in first.message
    assert (second.range.start.line, second.severity) == (12, types.DiagnosticSeverity.Error)
    editor.type("a.csd", PIECE)
    assert await editor.problems("a.csd") == []


async def test_an_unsaved_include_is_checked_as_part_of_its_piece(editor: Editor) -> None:
    editor.type("effects.inc", EFFECTS)
    (inside,) = await editor.problems("effects.inc")
    (outside,) = await editor.problems("a.csd")
    assert (inside.range.start.line, outside.range.start.line) == (3, 2)
    assert "giSine" in inside.message
    editor.type("a.csd", PIECE.replace("#include", "giSine init 1\n#include"))
    assert await editor.problems("effects.inc") == []


async def test_hover_describes_each_kind_of_name(editor: Editor) -> None:
    assert "aout oscili xamplitude" in await editor.hover("a.csd", "osci")
    assert "a Echo aDry, iTime\n```\nAdds one repeat." in await editor.hover("a.csd", "Ec")
    assert "#440#" in await editor.hover("a.csd", "$PIT")
    assert "audio" in await editor.hover("a.csd", "out aTo")
    assert "Makes a table" in await editor.hover("a.csd", "f 1 0")


async def test_signature_help_follows_the_arguments(editor: Editor) -> None:
    assert await editor.parameter("a.csd", "oscili 0.2, ") == "xfrequency"
    assert await editor.parameter("a.csd", "Echo(aTone, ") == "iTime"
    assert await editor.parameter("a.csd", 'i "Bell" 0 ') == "duration"


async def test_completion_offers_what_is_in_scope(editor: Editor) -> None:
    editor.type("a.csd", PIECE.replace("  aTone = 0", "  kOther = 1\n  aTone = 0 +"))
    names = await editor.completions("a.csd", "  out ")
    assert {"oscili", "Echo", "aTone", "giSine", "endin"} <= names
    assert not {"kOther", "aDry"} & names
    assert {"PITCH", "M_PI"} <= await editor.completions("a.csd", "$")
    assert await editor.completions("a.csd", '\ni "') == {"Bell"}


async def test_definitions_are_found_across_files(editor: Editor) -> None:
    piece, effects = editor.uri("a.csd"), editor.uri("effects.inc")
    wanted = {
        "Ec": (effects, 1),
        '"eff': (effects, 0),
        "$PI": (piece, 3),
        "PITCH, gi": (piece, 4),
        "Echo(aT": (piece, 6),
        "out aT": (piece, 10),
        'i "Be': (piece, 5),
        "\ni2": (piece, 9),
    }
    assert {after: await editor.definition("a.csd", after) for after in wanted} == wanted


async def test_the_outline_lists_the_definitions(editor: Editor) -> None:
    request = types.DocumentSymbolParams(types.TextDocumentIdentifier(editor.uri("a.csd")))
    symbols = await editor.client.text_document_document_symbol_async(request) or []
    found = [(one.name, one.range.start.line, one.range.end.line) for one in symbols if hasattr(one, "range")]
    assert found == [("PITCH", 3, 3), ("giSine", 4, 4), ("instr Bell", 5, 8), ("instr 2", 9, 12), ("f 1", 15, 15)]


async def test_a_score_goes_with_the_orchestra_of_its_name(editor: Editor) -> None:
    editor.type("b.sco", 'i 1 0 O.5\ni "Bel" 0 1\n')
    assert [problem.range.start.line for problem in await editor.problems("b.sco")] == [0]
    editor.type("b.orc", "\ninstr 1, Bell\nendin\n")
    editor.type("b.sco", 'i 1 0 0.5\ni "Bel" 0 1\n')
    (problem,) = await editor.problems("b.sco")
    assert "did you mean `Bell`?" in problem.message
    assert await editor.definition("b.sco", "i 1") == (editor.uri("b.orc"), 1)
