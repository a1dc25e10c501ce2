"""An endless supply of samples: drawn scenes, and real ones with more drawn into them."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from training.crops import Crops
from training.drawing import camera, casts, light, lookalikes, objects, scenery
from training.drawing.chance import Chance
from training.drawing.grounds import ground
from training.patch import Patch, Sample

_USES, _POOLED_BATCHES = 3, 40

# The odds of each kind, where one is drawn.
SCENERY = {
    scenery.waves: 2.7,
    scenery.foliage: 4.5,
    scenery.swaying: 3,
    scenery.surf: 1.6,
    scenery.sky: 0.8,
}
LIGHTS = {
    light.cloud: 3,
    light.lamp: 4,
    light.sunshine: 3,
    light.twilight: 1,
    light.exposure: 2,
    light.flicker: 0.4,
    light.dapple: 0.8,
}
CASTS = {
    casts.hard_shadow: 5.5,
    casts.soft_shadow: 4,
    casts.drop_shadow: 1,
    casts.contact_shadow: 1.8,
    casts.halo: 2,
    casts.reflection: 1.6,
    casts.wake: 0.5,
    casts.headlight: 0.5,
}
CASTS_FROM_ABOVE = CASTS | {casts.halo: 8, casts.drop_shadow: 3, casts.contact_shadow: 0}
LIKE_OBJECTS = {
    lookalikes.sunlit: 5,
    lookalikes.haloed: 2,
    lookalikes.breaker: 1,
    lookalikes.gust: 1.5,
}
LIKE_LIGHT = {lookalikes.pale_tailed: 4, lookalikes.featureless: 4, lookalikes.shadowless: 1}
SEE_THROUGH = {objects.draw_translucent: 2, objects.draw_glowing: 1.5, objects.draw_filter: 2.5}


class Mix(NamedTuple):
    """What samples are made of, once there is footage."""

    crops: Crops
    real: float = 0.55  # of them
    lookalike: float = 0.35  # of the others
    lookalikes: dict[Callable[[Patch, Chance], None], float] = LIKE_OBJECTS


def batches(seed: Sequence[int], count: int, side: int, mix: Mix | None) -> Iterator[Sample]:
    """Samples stacked along a first axis, for ever.

    Drawing costs more than learning, so each sample serves a few times, mirrored at random.
    """
    chance = Chance(seed, side)
    pool: deque[Sample] = deque(maxlen=_POOLED_BATCHES * count)
    while True:
        fresh = count // _USES if len(pool) > 4 * count else count
        chosen = [_useful_sample(chance, mix) for _ in range(fresh)]
        pool += chosen
        chosen += [_mirrored(chance.one_of(pool), chance) for _ in range(count - fresh)]
        yield Sample(*map(np.stack, zip(*chosen, strict=True)))


def _useful_sample(chance: Chance, mix: Mix | None) -> Sample:
    while not (sample := draw_patch(chance, mix).sample()).weights[0].any():
        pass
    return sample


def _mirrored(sample: Sample, chance: Chance) -> Sample:
    step = chance.sign()
    return Sample(*(each[..., ::step] for each in sample))


def draw_patch(chance: Chance, mix: Mix | None) -> Patch:
    crops = mix and mix.crops
    if mix and chance(mix.real):
        has_actors = chance(0.3)
        patch = crops.patch(chance, mostly_empty=has_actors)
        if chance(0.6):
            camera.recolour(patch, chance)
        _add_events(patch, chance, crops, has_actors, rate=0.65)
        if chance(0.15):
            camera.add_grain(patch, chance)
    else:
        patch = Patch.empty(crops.background(chance) if crops and chance(0.3) else ground(chance))
        if mix and chance(mix.lookalike):
            chance.weighted(mix.lookalikes)(patch, chance)
        else:
            _add_events(patch, chance, crops, has_actors=chance(0.85), rate=1)
        if chance(0.2):
            camera.skip_blocks(patch, chance)
        camera.add_grain(patch, chance)
        if chance(0.2):
            camera.compress(patch, chance)
        if chance(0.85):
            camera.halve_chroma(patch, chance)
    is_grey = chance(0.3) or not patch.background[1:].any()
    camera.measure_units(patch, chance)
    if chance(0.15):
        camera.stain(patch, chance)
    if is_grey:
        camera.make_grey(patch)
    camera.vary_neighbours(patch, chance)
    if chance(0.15):
        camera.repeat_border(patch, chance)
    return patch


def _add_events(
    patch: Patch, chance: Chance, crops: Crops | None, has_actors: bool, rate: float
) -> None:
    """`rate` scales the odds of all that is no object."""
    cut_outs = crops.cut_out if crops else None
    if chance(0.4 * rate):
        chance.weighted(SCENERY)(patch, chance)
    if chance(0.06 * rate):
        objects.draw_ghost(patch, chance, cut_outs)
    if chance(0.12 if patch.targets[0].any() else 0.03):
        casts.stray_shadow(patch, chance)
    for _ in range(has_actors * chance.weighted({1: 5, 2: 3, 3: 1})):
        _add_actor(patch, objects.cast(chance, cut_outs), chance)
    if chance(0.03 * rate):
        objects.draw_flashing(patch, chance)
    if chance(0.28 * rate):
        chance.weighted(LIGHTS)(patch, chance)
    if chance(0.05 * rate):
        objects.draw_precipitation(patch, chance)
    if chance(0.12 * rate):
        camera.misalign(patch, chance)
    if chance(0.08 * rate):
        camera.refocus(patch, chance)


def _add_actor(patch: Patch, actor: objects.Actor, chance: Chance) -> None:
    if not actor.cover.any():
        return
    if chance(0.14):
        chance.weighted(SEE_THROUGH)(patch, actor, chance)
        return
    for _ in range(chance.weighted({0: 4 if actor.stands else 6, 1: 5, 2: 1})):
        chance.weighted(CASTS if actor.stands else CASTS_FROM_ABOVE)(patch, actor, chance)
    objects.draw_opaque(patch, actor, chance)
