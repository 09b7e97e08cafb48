"""The paper's problem as a careful user of JAX would solve it: optax's L-BFGS, batched.

It runs in float64 on one thread, with w projected off the SI and both beams normalised.
"""

import functools
import os
from collections.abc import Sequence

from benchmarks.timing import ONE_JAX_THREAD

os.environ.update(ONE_JAX_THREAD)

import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.peers import Instance

jax.config.update("jax_enable_x64", True)

Channels = dict[str, jax.Array]

MOST_STEPS = 60
TURNS = (1, 1j, -1j)
"""For each start, the phase of the user's share in each beam. The first is the aimed start."""

# The peer's own settings, chosen for its speed at equal quality.
_USERS_SHARE = 0.25
_CHUNK = 20
_LBFGS = optax.lbfgs(
    memory_size=5,
    linesearch=optax.scale_by_backtracking_linesearch(
        15, decrease_factor=0.5, increase_factor=np.inf, store_grad=True
    ),
)


def stacked(instances: Sequence[Instance]) -> Channels:
    """The draws, where JAX wants them."""
    names = ("down", "up", "radar", "si", "a", "b", "alpha")
    return {name: jnp.asarray(np.array([getattr(x, name) for x in instances])) for name in names}


def solve(
    channels: Channels, steps: int, starts: int = 1, tuned: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's best point, as `Instance.unconstrained` takes it, and its best f at each step.

    Unless `tuned`, it has optax's default settings, and one `vmap` over all draws.
    """
    runs = [
        jax.device_get(_batch(channels, complex(turn), steps, tuned)) for turn in TURNS[:starts]
    ]
    points, values = np.array([x for x, _ in runs]), np.array([f[:, :steps] for _, f in runs])
    winners = np.nanargmax(values[..., -1], axis=0)
    return points[winners, np.arange(len(winners))], np.fmax.reduce(values)


@functools.partial(jax.jit, static_argnames="tuned")
def _batch(
    channels: Channels, turn: complex, steps: int, tuned: bool
) -> tuple[jax.Array, jax.Array]:
    """`vmap`, over as many draws at a time as suit the cache if `tuned`."""
    one = functools.partial(_descend, _LBFGS if tuned else optax.lbfgs(), turn, steps)
    return jax.lax.map(one, channels, batch_size=_CHUNK) if tuned else jax.vmap(one)(channels)


def _descend(
    lbfgs: optax.GradientTransformationExtraArgs, turn: complex, steps: int, channels: Channels
) -> tuple[jax.Array, jax.Array]:
    loss = functools.partial(_loss, channels)
    loss_and_gradient = jax.value_and_grad(loss)

    def step(k: int, carried: tuple) -> tuple:
        x, state, value, gradient, values = carried
        move, state = lbfgs.update(gradient, state, x, value=value, grad=gradient, value_fn=loss)
        value, gradient = (optax.tree_utils.tree_get(state, name) for name in ("value", "grad"))
        return x + move, state, value, gradient, values.at[k].set(-value)

    sides = ((channels["up"], channels["a"]), (channels["down"], channels["b"]))
    z = jnp.concatenate([_aimed(user, target, turn) for user, target in sides])
    x = jnp.stack([z.real, z.imag], axis=-1).ravel()
    first = (x, lbfgs.init(x), *loss_and_gradient(x), jnp.zeros(MOST_STEPS))
    x, *_, values = jax.lax.fori_loop(0, steps, step, first)
    return x, values


def _aimed(user: jax.Array, target: jax.Array, turn: complex) -> jax.Array:
    """A beam between the target and the user, whose direction is one step of power iteration."""
    towards = _unit(_times(user.conj().T, _times(user, user[0].conj())))
    in_phase = jnp.exp(1j * jnp.angle(_inner(towards, target)))
    return _unit(_unit(target) + _USERS_SHARE * turn * in_phase * towards)


def _loss(channels: Channels, x: jax.Array) -> jax.Array:
    """−f, with the users' own beams matched."""
    w, p = jnp.split(jax.lax.complex(*x.reshape(-1, 2).T), [len(channels["a"])])
    p = _unit(p)
    leak = _times(channels["si"], p)
    w = _unit(w - leak * _inner(leak, w) / _power(leak))
    echo = _power(_inner(w, _times(channels["radar"], p)))
    terms = [
        jnp.log2(1 + _power(_times(channels["up"], w)) / (1 + echo)),
        jnp.log2(1 + _power(_times(channels["down"], p))),
        _power(_inner(channels["b"], p)),
        _power(_inner(channels["a"], w)),
    ]
    return -(channels["alpha"] * jnp.stack(terms)).sum()


def _times(matrix: jax.Array, vector: jax.Array) -> jax.Array:
    return (matrix * vector).sum(-1)


def _inner(left: jax.Array, right: jax.Array) -> jax.Array:
    return (left.conj() * right).sum()


def _power(z: jax.Array) -> jax.Array:
    return (z.real**2 + z.imag**2).sum()


def _unit(z: jax.Array) -> jax.Array:
    return z * jax.lax.rsqrt(_power(z))
