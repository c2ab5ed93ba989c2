"""The paths through a decision tree. A person's path is the `route` in their scope, which `via` reads."""


def paths(scope, route=()):
    """(probability, scope) for each path that goes on from a route."""
    tree = scope.model.spec["tree"]
    route = route or (next(iter(tree)),)
    scope = scope.where(route=route)
    branches = tree.get(route[-1])
    if branches is None:
        yield 1.0, scope
        return
    if isinstance(branches, list):
        branches = scope.model.strategies[scope["strategy"]]["choose"][route[-1]]
    if isinstance(branches, str):
        branches = {branches: 1}
    given = {name: scope.evaluate(formula) for name, formula in branches.items() if formula != "rest"}
    for name in branches:
        probability = given.get(name, 1 - sum(given.values()))
        for share, each in paths(scope, (*route, name)):
            yield probability * share, each
