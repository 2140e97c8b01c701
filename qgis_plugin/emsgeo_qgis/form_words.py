"""The engine's messages in the words of the form: its labels, and the user's own layer names."""

from __future__ import annotations

import re
from typing import Any, Mapping, Sequence

_KEY = r"[a-z][a-z0-9_]*"
_KEYS = rf"{_KEY}(?:(?:, | and | or ){_KEY})*"
_NO_ROADS = re.compile(r"No roads are named\..*|The study has neither roads .*")


class FormWords:
    def __init__(
        self,
        inputs: Sequence[Mapping[str, Any]] = (),
        other_settings: str = "“Other settings”, under Advanced",
    ) -> None:
        self._advice = f" Settings written with a point go into {other_settings}."
        self.layer_names: dict[str, str] = {}  # by the name that the engine knows
        self._entries: dict[str, Mapping[str, Any]] = {}
        for entry in sorted(inputs, key=lambda entry: bool(entry.get("hidden"))):
            if entry.get("key"):
                self._entries.setdefault(f"{entry['section']}.{entry['key']}", entry)
        self._sections = "|".join({key.split(".")[0] for key in self._entries})

    def __call__(self, message: str) -> str:
        if not self._entries:
            return message
        return "\n".join(self._line(line) for line in message.split("\n"))

    def _line(self, line: str) -> str:
        if "network.source" in self._entries:
            roads = self._name("network.source")
            line = _NO_ROADS.sub(
                f"No roads are given. Pick {roads}, or name a place or file.", line
            )
        line = re.sub(r"(^|(?<=: ))study\.toml: ", "", line).replace("study.toml", "The form")
        files = "|".join(map(re.escape, sorted(self.layer_names, key=len, reverse=True))) or "(?!)"
        section = rf"\[({self._sections})\]"
        # One pass, so that neither the user's quoted text nor a replacement is touched again.
        pattern = (
            rf'"(?P<quoted>{_KEY})"(?= is missing)|"[^"]*"'
            rf"|(?<![\w/\\.])(?P<file>{files})(?!\w)"
            rf"|\b(?P<keys>{_KEYS})(?P<value> = \S+)? under {section}"
            rf"|{section}:? (?P<lacks>has no )?(?P<key>{_KEY})"
            rf"|(?<![\w./\\])(?P<bare>{_KEY}(?:\.{_KEY})?)(?![\w/\\]|\.\w)"
        )
        context = re.findall(section, line)
        hidden: list[str] = []

        def named(key: str, where: Sequence[str]) -> str:
            found = self._find(key, where)
            if found and self._entries[found].get("hidden"):
                hidden.append(found)
            return self._name(found) if found else key

        def replace(match: Any) -> str:
            where = re.findall(section, match.group())
            if match["file"]:
                return f"“{self.layer_names[match['file']]}”"
            if match["keys"]:
                keys = re.sub(_KEY, lambda word: named(word.group(), where), match["keys"])
                return match.group() if keys == match["keys"] else keys + (match["value"] or "")
            if match["key"] and self._find(match["key"], where):
                return named(match["key"], where) + (" is empty" if match["lacks"] else "")
            word = match["quoted"] or match["bare"] or ""
            # A key of one plain word is told from prose by the verb before it.
            ordered = re.search(r"\b([Ss]et|[Rr]emove|Check) $", line[: match.start()])
            if match["quoted"] or "_" in word or "." in word or (word and ordered):
                return named(word, context) if self._find(word, context) else match.group()
            return match.group()

        worded = re.sub(pattern, replace, line)
        return worded + self._advice if hidden and "read with" not in line else worded

    def _find(self, key: str, sections: Sequence[str]) -> str | None:
        if key in self._entries:
            return key
        alike = [name for name in self._entries if name.split(".")[1] == key]
        within = [name for name in alike if name.split(".")[0] in sections]
        shown = [name for name in alike if not self._entries[name].get("hidden")]
        choices = (within,) if sections and "_" not in key else (within, alike, shown)
        return next((found[0] for found in choices if len(found) == 1), None)

    def _name(self, key: str) -> str:
        entry = self._entries[key]
        if entry.get("hidden"):
            return key
        return f"“{entry['label']}”" + (" (under Advanced)" if entry.get("advanced") else "")
