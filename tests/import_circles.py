"""A contract for lint-imports: no module comes to import itself, even by way of a late import."""

from importlinter import Contract, ContractCheck, output


class NoCircles(Contract):
    def check(self, graph, verbose):
        upstream = {module: graph.find_upstream_modules(module) for module in graph.modules}
        steps = sorted(
            f"{module} -> {imported}"
            for module in graph.modules
            for imported in graph.find_modules_directly_imported_by(module)
            if module in upstream[imported]
        )
        return ContractCheck(kept=not steps, metadata={"steps": steps})

    def render_broken_contract(self, check):
        output.print_error("\n".join(["These imports lie on a circle:", *check.metadata["steps"]]))
