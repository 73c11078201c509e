"""A kind of contract for import-linter: some modules import nothing but each other."""

from importlinter import Contract, ContractCheck, fields, output


class Closed(Contract):
    modules = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        faults = [f"{module} does not exist" for module in self.modules - graph.modules]
        for module in self.modules & graph.modules:
            outside = graph.find_modules_directly_imported_by(module) - self.modules
            faults += [f"{module} imports {other}" for other in outside]
        return ContractCheck(kept=not faults, metadata={"faults": sorted(faults)})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)
