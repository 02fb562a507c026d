"""This module writes the paragraph of a paper's methods. It says only what recipes and files hold."""

from collections.abc import Sequence
from typing import Any

from .._files import as_printable_text
from ..io import Scan
from ..io.access import details_of, steps_of
from ..io.calibration import LENGTHS
from ..methods import METHODS, Method, find_method
from ..methods.reference import Reference
from ..noise import Noise
from ..pipeline.recipes.recipe import Recipe
from .spots import Recovery

#: The full names of the instruments whose short names would not do in a paper.
_INSTRUMENT_WORDS = {"oct": "optical coherence tomography", "fluorescence": "fluorescence microscopy"}
#: The words that follow "modelled as", for each model of the noise.
_MODEL_WORDS = {
    "additive": "additive",
    "loupas": "growing with the square root of the signal",
    "multiplicative": "multiplicative",
    "gamma": "multiplicative and gamma distributed",
    "amplitude": "multiplicative and Nakagami distributed",
    "poisson": "Poisson–Gaussian",
}
#: The sentence for each stack mode.
_STACK_SENTENCES = {
    "frames": "Each image was processed on its own.",
    "time": "The frames were processed as a time series, in which other frames contribute to each result.",
    "volume": "The slices were processed as a volume, in which neighbours contribute to each result.",
    "volume+time": (
        "The volumes were processed as a time series, "
        "in which neighbouring slices and other time points contribute to each result."
    ),
}
#: The earlier releases whose methods a recipe can ask for, by the recipe's revision.
_RELEASES = {1: "0.1.0", 2: "0.2.0", 3: "0.3.0"}
#: The words with which a citation may start, to say how closely the method follows its source.
_CITATION_OPENINGS = ("After ", "As compared in ", "As ", "From ")
#: How LaTeX spells the characters that it would obey. BibTeX counts even a brace that follows a backslash.
_LATEX_ESCAPES = str.maketrans(
    {
        "\\": r"\textbackslash{}",
        "{": r"\textbraceleft{}",
        "}": r"\textbraceright{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        **{character: f"\\{character}" for character in "#$%&_"},
    }
)


def describe(
    recipe: Recipe | Sequence[Recipe],
    *,
    scan: Scan | None = None,
    recovery: Recovery | Sequence[Recovery | None] | None = None,
) -> str:
    """Write the paragraph for a paper's methods, with its references as text and as BibTeX.

    Parameters
    ----------
    recipe
        From `Restoration.recipe` or `load_recipe`, of any release. For a figure, give a list with the
        recipe of each result.
    scan
        The source or a result. The paragraph then states its calibration.
    recovery
        The outcome of a `recovery` test of the recipe, or a list with one for each recipe.

    Returns
    -------
    str
        The paragraph, the references and each BibTeX entry, with blank lines between them.

    Examples
    --------
    >>> "Lee (1980)" in nd.describe(nd.Recipe("lee", strength=1.5))
    True
    """
    recipes: list[Any] = list(recipe) if isinstance(recipe, list | tuple) else [recipe]
    if not recipes or not all(isinstance(entry, Recipe) for entry in recipes):
        raise TypeError(
            "recipe must be a Recipe, as in restore(...).recipe or load_recipe(path), or a list of them"
        )
    if not isinstance(scan, Scan | None):
        raise TypeError("scan must be a Scan, as read returns")
    recoveries = _check_recoveries(recovery, recipes)
    sentences = _describe_runs(recipes, recoveries)
    if scan is not None:
        sentences.append(_describe_calibration(scan))
    return "\n\n".join([" ".join(sentences), *_list_references(recipes)])


def _check_recoveries(given: Any, recipes: list[Recipe]) -> list[Recovery | None]:
    """Return a recovery or None for each recipe, and refuse a recovery that tested other settings."""
    if given is None:
        return [None] * len(recipes)
    recoveries = list(given) if isinstance(given, list | tuple) else [given]
    if len(recoveries) != len(recipes) or not all(isinstance(entry, Recovery | None) for entry in recoveries):
        raise TypeError("recovery must be what nd.recovery returns, or a list with one for each recipe")
    for recipe, recovery in zip(recipes, recoveries, strict=True):
        if recovery and _chosen_settings(recovery.recipe) != _chosen_settings(recipe):
            raise ValueError("the recovery tested another recipe; describe the one in its field `recipe`")
    return recoveries


def _chosen_settings(recipe: Recipe) -> tuple[object, ...]:
    """Return the settings that stay as the user chose them, whereas a run fills in the noise and others."""
    return recipe.method, recipe.options, recipe.strength, recipe.stack, recipe.repair, recipe.revision


def _list_references(recipes: list[Recipe]) -> list[str]:
    """Return the list of references as one text, followed by each BibTeX entry. No work is listed twice."""
    versions = " and ".join(sorted({as_printable_text(recipe.package_version) for recipe in recipes}))
    cited = [paper for recipe in recipes for paper in _references_of(find_method(recipe.method))]
    papers = list(dict.fromkeys(cited))
    reference_list = "\n".join(reference.text for reference in (_software_reference(versions), *papers))
    # A recipe is a file that anyone may have edited, so its version can hold any character.
    software_for_latex = _software_reference(versions.translate(_LATEX_ESCAPES))
    return [reference_list, *(reference.bibtex for reference in (software_for_latex, *papers))]


def _software_reference(version: str) -> Reference:
    """Return the reference to one release of this package."""
    # The braces keep BibTeX from reading the words as a person's names. The year 0 is left out of the text.
    authors = "{The napari-despeckle maintainers}"
    return Reference(authors, year=0, title="napari-despeckle", venue=f"Version {version}", kind="misc")


def _references_of(method: Method) -> list[Reference]:
    """List the papers that a method cites.

    A user's own method may have a citation, such as "Lee (1980)", and no full reference. It then borrows the
    reference of each other method whose authors and year appear in that citation.
    """
    if method.reference:
        return [method.reference]
    references = [
        other.reference
        for other in METHODS.values()
        if other.reference and other.citation and _authors_and_year(other.citation) in method.citation
    ]
    return list(dict.fromkeys(references))


def _authors_and_year(citation: str) -> str:
    """Return a citation without the words that say how closely the method follows the paper."""
    for opening in _CITATION_OPENINGS:
        citation = citation.removeprefix(opening)
    return citation


def _describe_runs(recipes: list[Recipe], recoveries: list[Recovery | None]) -> list[str]:
    """Return the sentences on each recipe in turn. What all recipes share is said once, at the end."""
    conditions = [_describe_conditions(recipe) for recipe in recipes]
    common = [sentence for sentence in conditions[0] if all(sentence in others for others in conditions)]
    is_only_recipe = len(recipes) == 1
    sentences = []
    for number, (recipe, recovery) in enumerate(zip(recipes, recoveries, strict=True)):
        previous = recipes[number - 1] if number else None
        sentences += _describe_method(recipe, previous)
        sentences += [sentence for sentence in conditions[number] if is_only_recipe or sentence not in common]
        if recovery:
            is_first_test = not any(recoveries[:number])
            sentences.append(_describe_recovery(recovery, is_first_test))
    if common and not is_only_recipe:
        sentences += ["The following holds for all of these results.", *common]
    return sentences


def _describe_method(recipe: Recipe, previous: Recipe | None) -> list[str]:
    """Return the sentences on a recipe's method and settings. `previous` was described just before it."""
    version = as_printable_text(recipe.package_version)
    method = _name_method(recipe)
    if previous is None:
        sentences = [f"Noise was reduced with napari-despeckle {version}, using {method}."]
    elif previous.package_version != recipe.package_version:
        sentences = [f"A further result was made with version {version}, using {method}."]
    elif _name_method(previous) == method:
        sentences = ["A further result was made with the same method."]
    else:
        sentences = [f"A further result was made with {method}."]
    release_of_method = _RELEASES.get(recipe.revision, version)
    if release_of_method != version:
        sentences.append(f"The method ran as it did in version {release_of_method}.")
    sentences.append(_describe_settings(recipe))
    return sentences


def _describe_conditions(recipe: Recipe) -> list[str]:
    """Return the sentences on a recipe's instrument, noise, stack mode and mask."""
    sentences = []
    if recipe.instrument:
        instrument = _INSTRUMENT_WORDS.get(recipe.instrument, recipe.instrument)
        sentences.append(f"The images were treated as {instrument}.")
    sentences.extend(_describe_repair(recipe))
    noise = recipe.noise or recipe.measured_noise
    if noise:
        sentences.append(_describe_noise(recipe, noise))
    sentences.append(_STACK_SENTENCES[recipe.stack])
    sentences.append(_describe_mask(recipe))
    return sentences


def _describe_recovery(recovery: Recovery, explains_test: bool) -> str:
    """Return the outcome of a recovery test. With `explains_test`, first say how such a test is done."""
    if not explains_test:
        return str(recovery)
    return (
        "To test what is kept, Gaussian spots with the noise that they would have were added to the data, "
        "and the change in the result was compared with the change in the data. "
        f"Their sizes are full widths at half maximum. {recovery}"
    )


def _describe_calibration(scan: Scan) -> str:
    """Return the sentences on a scan's pixel size, and on any distance between its slices and frames."""
    steps = steps_of(scan)
    unit = details_of(scan).unit
    millimetres_per_unit = LENGTHS[unit]
    lengths = {axis: f"{steps[axis] / millimetres_per_unit:.4g}" for axis in "ZYX" if axis in steps}
    if "X" not in lengths:
        sentences = ["The pixel size was not calibrated."]
    elif lengths.get("Y", lengths["X"]) == lengths["X"]:
        sentences = [f"The pixel size was {lengths['X']} {unit}."]
    else:
        sentences = [f"The pixels were {lengths['Y']} {unit} high and {lengths['X']} {unit} wide."]
    if "Z" in lengths:
        sentences.append(f"The slices were {lengths['Z']} {unit} apart.")
    if "T" in steps:
        sentences.append(f"The frames were {steps['T']:.4g} s apart.")
    return " ".join(sentences)


def _name_method(recipe: Recipe) -> str:
    """Return a phrase that names a recipe's method and its source, or explains one that has no paper."""
    method = find_method(recipe.method)
    phrase = f"the method “{method.title}”"
    if method.citation.startswith(_CITATION_OPENINGS):
        phrase += f", {_lower_first(method.citation)}"
    elif method.citation:
        phrase += f" of {method.citation}"

    if method.options(**recipe.options).is_learned():
        phrase += ", a convolutional network that was trained on simulated images only"
        if recipe.weights:
            phrase += f" (weights {recipe.weights})"
    elif method.summary and not _references_of(method):
        first_sentence = method.summary.partition(". ")[0].removesuffix(".")
        phrase += f" ({_lower_first(first_sentence)})"
    return phrase


def _lower_first(text: str) -> str:
    """Make the first letter of a text a small one, unless the text starts with an abbreviation."""
    starts_with_abbreviation = text[1:2].isupper()
    if starts_with_abbreviation:
        return text
    return text[0].lower() + text[1:]


def _describe_settings(recipe: Recipe) -> str:
    """Return the sentence on the strength, and on the options that differ from their defaults."""
    parameters = find_method(recipe.method).parameters
    changed = [
        f"{parameter.name} = {recipe.options[parameter.name]}"
        for parameter in parameters
        if recipe.options[parameter.name] != parameter.default
    ]
    sentence = f"The strength was {recipe.strength:g}"
    if recipe.strength != 1:
        sentence += ", where 1 is the default"
    if changed:
        sentence += f", and the options that differed from their defaults were {', '.join(changed)}"
    elif parameters:
        sentence += ", and all options had their default values"
    return sentence + "."


def _describe_repair(recipe: Recipe) -> list[str]:
    """Return the sentences on the calibration frames and on the detector's faults, if there are any."""
    sentences = []
    frames = [f"a {name} frame" for name in ("dark", "flat") if getattr(recipe, name) is not None]
    if frames:
        sentences.append(f"Each pixel was first corrected with {' and '.join(frames)}.")
    if recipe.mended:
        kinds = ", ".join(recipe.mended)
        sentences.append(
            f"These detector faults were estimated from the data and corrected beforehand: {kinds}."
        )
    elif recipe.repair:
        sentences.append("Automatic correction of detector faults was enabled.")
    return sentences


def _describe_noise(recipe: Recipe, noise: Noise) -> str:
    """Return the sentence on where a run's noise came from, and on its model."""
    if noise != recipe.measured_noise:
        origin = "stated by the user"
    elif recipe.weights:
        origin = "estimated from the data with a network trained on simulated images"
    else:
        origin = "estimated from the data"
    if noise.parts:
        models = "; ".join(f"({number}) {_name_model(part)}" for number, part in enumerate(noise.parts, 1))
        return f"The noise of each channel or pane was {origin}, and modelled as: {models}."
    return f"The noise was {origin}, and modelled as {_name_model(noise)}."


def _name_model(noise: Noise) -> str:
    """Return the words that follow "modelled as": the noise's model, its level and its grain."""
    if not noise.sigma:
        return "absent"
    if noise.model == "poisson":
        gain = noise.sigma**2
        level = f"gain {gain:.3g}, offset {noise.offset:.4g}, read noise {noise.read:.3g}"
    else:
        level = f"σ = {noise.sigma:.3g}"
    if noise.grain:
        widths = " × ".join(f"{width:.1f}" for width in noise.grain)
        grain = f"a correlation length of {widths} pixels (full width at half maximum)"
    else:
        grain = "independent pixels"
    return f"{_MODEL_WORDS[noise.model]}, with {level} and {grain}"


def _describe_mask(recipe: Recipe) -> str:
    """Return the sentence on which pixels were processed."""
    if recipe.mask is None:
        return "The whole image was processed."
    area = "the automatically detected scan area" if isinstance(recipe.mask, str) else "a given mask"
    return f"Pixels outside {area} were left unchanged."
