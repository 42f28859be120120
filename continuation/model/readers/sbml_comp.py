"""Flatten a hierarchical SBML model with libsbml.

libsbml would open whatever an external model definition names. Those files are therefore read here, under the rules
for any model file, and it is given one document that refers to nothing outside itself.
"""

from graphlib import CycleError, TopologicalSorter
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from continuation.model.expressions import limits
from continuation.model.readers.sbml_document import check_errors, open_document
from continuation.model.readers.source import SourceFile

_OPTIONS = {"flatten comp": True, "performValidation": False, "abortIfUnflattenable": "none"}


def flattened(document: Any, source: SourceFile) -> Any:
    plugin = document.getModel().getPlugin("comp")
    if plugin is None or not plugin.getNumSubmodels():
        return document
    whole = _Gathering(document, source).whole()
    properties = libsbml.ConversionProperties()
    for option, value in _OPTIONS.items():
        properties.addOption(option, value)
    status = whole.convert(properties)
    check_errors(whole, source, "The submodels cannot be put together.")
    if status != libsbml.LIBSBML_OPERATION_SUCCESS:
        source.fail(None, "The submodels cannot be put together. Check the file with an SBML validator.")
    return whole


def _submodels(model: Any) -> list[Any]:
    plugin = model.getPlugin("comp")
    return list(plugin.getListOfSubmodels()) if plugin else []


class _Gathering:
    """Collects every model that the main one uses, from whichever file, under an id of its own."""

    def __init__(self, document: Any, source: SourceFile) -> None:
        self.main, self.source = document, source
        self.documents: dict[Path, Any] = {source.path.resolve(): document}
        self.ids: dict[tuple[Path, str], str] = {}
        self.waiting: list[tuple[str, Any, SourceFile]] = []
        taken = {element.getId() for element in document.getListOfAllElements()}
        self.free_ids = (name for number in count(1) if (name := f"definition_{number}") not in taken)

    def whole(self) -> Any:
        whole = self.main.clone()
        plugin = whole.getPlugin("comp")
        plugin.getListOfExternalModelDefinitions().clear()
        plugin.getListOfModelDefinitions().clear()
        uses, sizes = {"": self._relink(whole.getModel(), self.source)}, {"": 0}
        for name, model, source in self.waiting:
            definition = libsbml.ModelDefinition(model)
            definition.setId(name)
            uses[name], sizes[name] = self._relink(definition, source), model.toSBML().count("<")
            if plugin.getListOfModelDefinitions().append(definition) != libsbml.LIBSBML_OPERATION_SUCCESS:
                source.fail(model.getLine(), "This model does not have the SBML level of the file that uses it.")
        self._check_size(uses, sizes)
        return whole

    def _check_size(self, uses: dict[str, list[str]], sizes: dict[str, int]) -> None:
        depths: dict[str, int] = {}
        try:
            for name in TopologicalSorter(uses).static_order():
                sizes[name] += sum(sizes[used] for used in uses[name])
                depths[name] = 1 + max((depths[used] for used in uses[name]), default=0)
                if sizes[name] > limits.SBML_FLAT_PARTS or depths[name] > limits.SBML_FILES:
                    self.source.fail(
                        None,
                        f"With its submodels written out, the model passes the limit of {limits.SBML_FLAT_PARTS:,} "
                        f"tags or of {limits.SBML_FILES} levels.",
                    )
        except CycleError:
            self.source.fail(None, "A submodel contains itself, directly or through others.")

    def _relink(self, model: Any, source: SourceFile) -> list[str]:
        for submodel in _submodels(model):
            submodel.setModelRef(self._id_of(submodel.getModelRef(), source, submodel.getLine()))
        return [submodel.getModelRef() for submodel in _submodels(model)]

    def _id_of(self, reference: str, source: SourceFile, line: int) -> str:
        """An empty reference means the file's main model."""
        for _ in range(limits.SBML_FILES):
            document = self.documents[path := source.path.resolve()]
            plugin, model = document.getPlugin("comp"), document.getModel()
            if reference not in ("", model.getId()):
                model = plugin.getModelDefinition(reference)
            if model is not None:
                if (path, model.getId()) not in self.ids:
                    self.ids[path, model.getId()] = next(self.free_ids)
                    self.waiting.append((self.ids[path, model.getId()], model, source))
                return self.ids[path, model.getId()]
            external = plugin.getExternalModelDefinition(reference)
            if external is None:
                self.source.fail(line, f"The model '{reference}' is not defined in {source.path.name}.")
            reference, line = external.getModelRef(), external.getLine()
            source = self._opened(source.beside(unquote(external.getSource().removeprefix("file:")), line), line)
        self.source.fail(line, "External model definitions refer to each other in a circle.")

    def _opened(self, source: SourceFile, line: int) -> SourceFile:
        if source.path.resolve() not in self.documents:
            total = sum(path.stat().st_size for path in [*self.documents, source.path])
            if len(self.documents) >= limits.SBML_FILES or total > limits.SBML_BYTES:
                self.source.fail(
                    line, f"The model passes the limit of {limits.SBML_FILES} files or {limits.SBML_BYTES:,} bytes."
                )
            document = self.documents[source.path.resolve()] = open_document(source)
            if not document.setLevelAndVersion(self.main.getLevel(), self.main.getVersion(), False):
                self.source.fail(line, f"{source.path.name} cannot be converted to the SBML level of this file.")
            if not document.isPackageEnabled("comp"):
                document.enablePackage(self.main.getPlugin("comp").getURI(), "comp", True)
        return source
