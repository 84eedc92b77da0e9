"""Writes Rust that uses every public item of a release, with the types that it has there.

A later version that cannot compile the output has broken the API. Run it once, on the release:

    RUSTC_BOOTSTRAP=1 cargo rustdoc --lib --features full -- -Z unstable-options --output-format json
    python3 .ci/promises/api.py target/doc/millpond.json >.ci/promises/VERSION/api.rs

It reads the JSON of Rust 1.95.
"""

import json
import re
import sys
from pathlib import Path

CRATE = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
ITEMS = CRATE["index"]
UNSTABLE_TRAITS = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"}
PUBLIC: dict[int, str] = {}


def only(tagged):
    """The tag and the content of one of rustdoc's enums."""
    return (tagged, None) if isinstance(tagged, str) else next(iter(tagged.items()))


def item(number):
    found = ITEMS[str(number)]
    return (found["name"], *only(found["inner"]))


def walk(module, prefix):
    """Yields every public path, and notes one for each item."""
    for number in item(module)[2]["items"]:
        name, kind, inner = item(number)
        if kind == "use":
            name, number = inner["name"], inner["id"]
        path = f"{prefix}::{name}"
        yield path
        if str(number) in ITEMS and ITEMS[str(number)]["crate_id"] == 0:
            PUBLIC.setdefault(number, path)
            if item(number)[1] == "module":
                yield from walk(number, path)


def path_of(path):
    if path["id"] in PUBLIC:
        name = PUBLIC[path["id"]]
    else:
        steps = CRATE["paths"][str(path["id"])]["path"]
        is_std = steps[0] in ("core", "alloc", "std")
        home = ["std", steps[1]] if is_std else [steps[0].removesuffix("_core")]
        name = "::".join([*home, steps[-1]])
    return name + arguments(path["args"])


def arguments(args):
    if args is None:
        return ""
    kind, args = only(args)
    if kind == "parenthesized":
        return f"({', '.join(map(type_of, args['inputs']))}){returns(args['output'])}"
    parts = [it.get("lifetime") or type_of(it["type"]) for it in args["args"]]
    for constraint in args["constraints"]:
        how, to = only(constraint["binding"])
        tail = f" = {type_of(to['type'])}" if how == "equality" else f": {bounds(to)}"
        parts.append(constraint["name"] + tail)
    return angled(parts)


def angled(parts):
    return f"<{', '.join(parts)}>" if parts else ""


def returns(output):
    return f" -> {type_of(output)}" if output else ""


def bound(tagged):
    kind, it = only(tagged)
    if kind == "outlives":
        return it
    if kind == "use":
        return f"use<{', '.join(only(name)[1] for name in it)}>"
    return ("?" if it.get("modifier") == "maybe" else "") + path_of(it["trait"])


def bounds(all_of):
    return " + ".join(map(bound, all_of))


def type_of(tagged):
    kind, it = only(tagged)
    match kind:
        case "resolved_path":
            return path_of(it)
        case "generic" | "primitive":
            return it
        case "tuple":
            return f"({''.join(type_of(part) + ',' for part in it)})"
        case "slice":
            return f"[{type_of(it)}]"
        case "array":
            return f"[{type_of(it['type'])}; {it['len']}]"
        case "borrowed_ref":
            lifetime = it["lifetime"] or "'_"
            return f"&{lifetime} {'mut ' * it['is_mutable']}{type_of(it['type'])}"
        case "impl_trait":
            return f"(impl {bounds(it)})"
        case "dyn_trait":
            parts = [path_of(each["trait"]) for each in it["traits"]]
            return f"(dyn {' + '.join(filter(None, [*parts, it['lifetime']]))})"
        case "qualified_path" if it["trait"] and it["trait"]["path"]:
            return f"<{type_of(it['self_type'])} as {path_of(it['trait'])}>::{it['name']}"
        case "qualified_path":
            return f"{type_of(it['self_type'])}::{it['name']}"
    raise ValueError(f"no rule for the type {tagged}")


def generics(*scopes):
    """The lifetimes, the type parameters and the conditions of nested scopes."""
    lifetimes, types, conditions = [], [], []
    for scope in scopes:
        for parameter in scope["params"]:
            kind, it = only(parameter["kind"])
            if kind == "lifetime":
                lifetimes.append(parameter["name"])
            elif not it["is_synthetic"]:
                types.append(parameter["name"])
                conditions.append(f"{parameter['name']}: {bounds(it['bounds'])}")
        for predicate in scope["where_predicates"]:
            it = predicate["bound_predicate"]
            conditions.append(f"{type_of(it['type'])}: {bounds(it['bounds'])}")
    return lifetimes, types, [it for it in conditions if not it.endswith(": ")]


def where(conditions):
    return f" where {', '.join(conditions)}" if conditions else ""


def call(callee, function, *outer):
    """A function of the same signature that passes its arguments on."""
    lifetimes, types, conditions = generics(*outer, function["generics"])
    inputs = [type_of(kind) for _, kind in function["sig"]["inputs"]]
    output = returns(function["sig"]["output"])
    if inputs and function["sig"]["inputs"][0][0] == "self" and "'_" in inputs[0] and "'_" in output:
        inputs[0], output = inputs[0].replace("'_", "'s"), output.replace("'_", "'s")
        lifetimes.append("'s")
    header, own = function["header"], angled(generics(function["generics"])[1])
    names = [f"a{place}" for place in range(len(inputs))]
    return (
        f"{'const ' * header['is_const']}{'async ' * header['is_async']}"
        f"fn f{angled(lifetimes + types)}({', '.join(map(': '.join, zip(names, inputs)))})"
        f"{output}{where(conditions)} "
        f"{{ {callee}{own and '::' + own}({', '.join(names)}){'.await' * header['is_async']} }}"
    )


def implementations(numbers, needed=()):
    """Calls of the methods, and claims of the traits. The type itself has the `needed` conditions."""
    traits: dict[tuple, list[str]] = {}
    for number in numbers:
        block = item(number)[2]
        if block["blanket_impl"] or block["is_negative"]:
            continue
        subject = type_of(block["for"])
        if block["trait"] is None:
            for name, kind, inner in map(item, block["items"]):
                if kind == "function":
                    code = call(f"<Self>::{name}", inner, block["generics"])
                else:
                    code = f"const C: {type_of(inner['type'])} = <Self>::{name};"
                yield re.sub(r"\bSelf\b", subject, code)
        elif block["trait"]["path"].split("::")[-1] not in UNSTABLE_TRAITS:
            trait = path_of(block["trait"])
            for name, kind, inner in map(item, block["items"]):
                if kind == "assoc_type":
                    fixed = f"{name} = {type_of(inner['type'])}>"
                    trait = f"{trait[:-1]}, {fixed}" if trait.endswith(">") else f"{trait}<{fixed}"
            lifetimes, types, conditions = generics(block["generics"])
            lifetimes += ["'e"] * ("'_" in subject + trait)
            conditions += needed if block["is_synthetic"] else []
            subject, trait = subject.replace("'_", "'e"), trait.replace("'_", "'e")
            scope = map(tuple, (lifetimes, types, conditions))
            traits.setdefault((subject, *scope), []).append(trait)
    for (subject, lifetimes, types, conditions), all_of in traits.items():
        head, claim = angled([*lifetimes, *types]), f"{subject}: {' + '.join(all_of)}"
        code = f"fn g{head}(){where([*conditions, claim])} {{}}"
        if head:
            code += f" fn f{head}(){where(conditions)} {{ g{'::' * bool(types)}{angled(types)}() }}"
        yield re.sub(r"\bSelf\b", subject, code)


def is_exhaustive(number):
    return "non_exhaustive" not in ITEMS[str(number)]["attrs"]


def pattern(path, number, shape):
    """A pattern of a struct or a variant, and statements that fix its fields' types."""
    kind, fields = only(shape)
    is_open = not is_exhaustive(number)
    if isinstance(fields, dict):
        is_open, fields = is_open or fields["has_stripped_fields"], fields["fields"]
    is_open = is_open or None in (fields or [])
    shown = [item(field) for field in fields or [] if field is not None]
    parts = [f"{name}: v{name}" for name, _, _ in shown] + [".."] * is_open
    checks = "".join(f"let _: *const {type_of(of)} = v{name}; " for name, _, of in shown)
    return f"{path} {{ {', '.join(parts)} }} => {{ {checks}}}"


def data(number, path, kind, inner):
    lifetimes, types, conditions = generics(inner["generics"])
    head = angled(lifetimes + types)
    if kind == "struct":
        arms = [pattern(path, number, inner["kind"])]
    else:
        variants = [(each, *item(each)) for each in inner["variants"]]
        arms = [pattern(f"{path}::{name}", each, it["kind"]) for each, name, _, it in variants]
        arms += ["_ => {}"] * (not is_exhaustive(number))
    yield f"fn f{head}(x: &{path}{head}){where(conditions)} {{ match x {{ {' '.join(arms)} }} }}"
    defaults = [it["kind"].get("type", {}).get("default") for it in inner["generics"]["params"]]
    if defaults and all(defaults):
        yield f"fn f(x: {path}) -> {path}{angled(list(map(type_of, defaults)))} {{ x }}"


def trait_of(path, inner):
    """Implements it with just what is required, and with every method."""
    lifetimes, types, conditions = generics(inner["generics"])
    head = angled(lifetimes + types)
    for with_provided in (False, True):
        members = []
        for name, kind, member in map(item, inner["items"]):
            if kind == "assoc_type":
                members.append(f"type {name} = ();")
            elif with_provided or not member["has_body"]:
                own = generics(member["generics"])
                inputs = [f"{it if it == 'self' else '_'}: {type_of(of)}" for it, of in member["sig"]["inputs"]]
                members.append(
                    f"fn {name}{angled(own[0] + own[1])}({', '.join(inputs)})"
                    f"{returns(member['sig']['output'])}{where(own[2])} {{ loop {{}} }}"
                )
        yield (
            "#[derive(Clone, Debug, PartialEq, Eq, Hash)] struct Own; "
            f"impl{head} {path}{head} for Own{where(conditions)} {{ {' '.join(members)} }}"
        )
    if inner["is_dyn_compatible"] and "type " not in " ".join(members):
        yield f"fn f{head}(_: &dyn {path}{head}){where(conditions)} {{}}"


def checks(number, path):
    _, kind, inner = item(number)
    if kind in ("struct", "enum"):
        yield from data(number, path, kind, inner)
        yield from implementations(inner["impls"], generics(inner["generics"])[2])
    elif kind == "trait":
        is_for_all = any("generic" in item(it)[2]["for"] for it in inner["implementations"])
        if not is_for_all:
            yield from trait_of(path, inner)
        foreign = [it for it in inner["implementations"] if not is_ours(item(it)[2]["for"])]
        yield from implementations(foreign)
    elif kind == "function":
        yield call(path, inner)
    elif kind == "constant":
        yield f"const C: {type_of(inner['type'])} = {path};"
    elif kind != "module":
        raise ValueError(f"no rule for the {kind} {path}")


def is_ours(tagged):
    return tagged.get("resolved_path", {}).get("id") in PUBLIC


def main():
    print(f"// Written by ../api.py from version {CRATE['crate_version']}. Never edit it.")
    print("#![allow(warnings)]\nuse millpond as m;")
    for path in list(walk(CRATE["root"], "m")):
        print(f"use {path} as _;")
    for number, path in PUBLIC.items():
        for code in checks(number, path):
            print(f"const _: () = {{ {code} }};")


main()
