"""Loading plugins, and finding what they offer by name."""

from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any, Generic, TypeVar

import pluggy

from olpr_des.interface.configurable import Configurable, parameter_model
from olpr_des.interface.document import Section
from olpr_des.interface.policy import Policy
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.results import ResultData
from olpr_des.interface.sources import DeliverySource, Distribution, OrderSource
from olpr_des.registry import hooks
from olpr_des.registry.checks import checked_section, misspelt_methods
from olpr_des.registry.supplied import PluginFile, Supplied
from olpr_des.utils.errors import InputError, plugin_errors, plugin_traceback
from olpr_des.utils.names import unknown

DISTRIBUTION = "olpr-des"

T = TypeVar("T", bound=Configurable)


class ClassTable(Generic[T]):
    """The plugin classes of one kind, such as policies, by name."""

    def __init__(self, kind: str, base: type[T], hook: str) -> None:
        self.kind = kind
        self.base = base
        self.hook = hook
        self.classes: dict[str, type[T]] = {}
        self.origins: dict[str, str] = {}

    def find(self, name: str) -> type[T]:
        """Return the class called `name`, or raise an InputError that offers the nearest."""
        if name not in self.classes:
            raise InputError(unknown(self.kind, name, self.classes))
        return self.classes[name]

    def create(self, name: str, parameters: Mapping[str, Any]) -> T:
        """Return a fresh object of the class called `name`."""
        with plugin_errors(f"the {self.kind} '{name}'"):
            return self.find(name).create(parameters)

    def add(self, offered: object, origin: str) -> None:
        """Add a class, or raise an InputError that says why it cannot be used."""
        if not (isinstance(offered, type) and issubclass(offered, self.base)):
            raise InputError(f"{self.hook} gave {offered!r}, not a {self.base.__name__} class")
        name = getattr(offered, "name", None)
        if not isinstance(name, str) or not name:
            raise InputError(
                f'{offered.__name__} needs a name, as in: name = "my-{self.kind.split()[-1]}"'
            )
        if self.classes.get(name, offered) is not offered:
            raise InputError(f"the {self.kind} name '{name}' is taken by {self.origins[name]}")
        parameter_model(offered)  # a broken annotation should fail now, under the plugin's name
        self.classes[name] = offered
        self.origins.setdefault(name, origin)


class Registry:
    """The installed plugins, and those supplied for one study.

    A fault in an installed plugin goes to `warnings`. One in a supplied plugin is an InputError.
    """

    def __init__(self, supplied: Iterable[Supplied] = ()) -> None:
        self.policies = ClassTable("policy", Policy, "olpr_policies")
        self.reorder_rules = ClassTable("reorder rule", ReorderRule, "olpr_reorder_rules")
        self.distributions = ClassTable("distribution", Distribution, "olpr_distributions")
        self.order_sources = ClassTable("order source", OrderSource, "olpr_order_sources")
        self.delivery_sources = ClassTable(
            "delivery source", DeliverySource, "olpr_delivery_sources"
        )
        self.tables: list[ClassTable[Any]] = [
            self.policies,
            self.reorder_rules,
            self.distributions,
            self.order_sources,
            self.delivery_sources,
        ]
        self.supplied = tuple(dict.fromkeys(supplied))
        self.warnings: list[str] = []
        self.versions: dict[str, str] = {}
        self._section_hooks: list[tuple[str, pluggy.HookCaller]] = []
        self._load_installed()
        for plugin in self.supplied:
            self._load_supplied(plugin)
        for kind in self.tables:
            for offered in kind.classes.values():
                self.warnings += misspelt_methods(offered, kind.base)

    def is_supplied(self, origin: str) -> bool:
        """Tell whether an entry of a table's `origins` came with the study, uninstalled."""
        return any(
            origin == (each.name if isinstance(each, PluginFile) else each.__name__)
            for each in self.supplied
        )

    def make_policy(self, choice: str | Mapping[str, Any]) -> Policy:
        """Build a policy from its name, or from a table with `use` and parameters."""
        parameters = {"use": choice} if isinstance(choice, str) else dict(choice)
        if "use" not in parameters:
            raise InputError('a policy\'s table needs its name, as in { use = "name" }')
        return self.policies.create(str(parameters.pop("use")), parameters)

    def report_sections(self, result: ResultData) -> list[Section]:
        """Collect the plugins' sections. One that fails adds a warning, and costs no result."""
        sections = []
        for origin, hook in self._section_hooks:
            try:
                sections += [
                    checked_section(*each) for part in hook(result=result) for each in part
                ]
            except Exception as error:
                self.warnings.append(f"plugin {origin}: its report section failed: {error!r}")
        return sections

    def _load_installed(self) -> None:
        # pluggy's own loader stops at the first broken import, and hides duplicate names.
        entries = metadata.entry_points(group=hooks.PROJECT)
        about = {dist: dist.metadata for dist in {entry.dist for entry in entries} if dist}
        found = [(about[e.dist]["Name"], about[e.dist]["Version"], e) for e in entries if e.dist]
        found.sort(key=lambda each: (each[0] != DISTRIBUTION, each[0], each[2].name))
        for package, version, entry in found:
            origin = f"{entry.name} ({package})"
            try:
                faults = self._register(entry.load(), origin)
                self.versions[package] = version
            except (Exception, SystemExit) as error:
                faults = [f"it failed to load ({type(error).__name__}: {error})"]
            self.warnings += [f"plugin {origin}: {fault}; carrying on" for fault in faults]

    def _load_supplied(self, plugin: Supplied) -> None:
        if not isinstance(plugin, PluginFile):
            kind = next((k for k in self.tables if issubclass(plugin, k.base)), self.policies)
            kind.add(plugin, plugin.__name__)
            return
        try:
            faults = self._register(plugin.execute(), plugin.name)
        except pluggy.PluginValidationError as error:
            faults = [str(error)]
        except (Exception, SystemExit) as error:
            faults = [f"it failed to load:\n{plugin_traceback(error)}"]
        if faults:
            raise InputError(f"plugin {plugin.name}: {faults[0]}")

    def _register(self, plugin: object, origin: str) -> list[str]:
        """Take what a plugin offers, and return the faults of whatever was left out."""
        # A manager for each plugin keeps one plugin's failure away from the others.
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        manager.register(plugin, origin)
        manager.check_pending()
        if not manager.get_hookcallers(plugin):
            return ["it implements no hook; mark a function such as olpr_policies with @hookimpl"]
        self._section_hooks.append((origin, manager.hook.olpr_report_sections))
        faults = []
        for kind in self.tables:
            for answer in getattr(manager.hook, kind.hook)():
                for offered in [answer] if isinstance(answer, type) else answer:
                    try:
                        kind.add(offered, origin)
                    except InputError as error:
                        faults.append(str(error))
        return faults
