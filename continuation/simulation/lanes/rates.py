"""What `simulation/rates.py` does for one run, on packs."""

from continuation.arrays import Array
from continuation.jit import inner, whole
from continuation.model.expressions import ops
from continuation.model.tapes.evaluate import function_value
from continuation.model.tapes.lanes import below, equal, greatest, magnitude
from continuation.model.tapes.packs import WIDTH, Pack, blended, exponential, load, spread, store
from continuation.simulation.lanes.layout import START, STEP, Lanes
from continuation.simulation.layout import DAMPING, END, EPSILON, FLOOR, NOISE, RATE_NOISE, UNDERFLOW, WEIGHT


@inner
def weigh(work: Array, tolerance: Pack, noisy: int) -> None:
    """Set the error allowed in each state, with its NOISE in the `noisy` lanes. FLOOR includes the envelope."""
    for i in range(work.shape[1]):
        ends = greatest(magnitude(load(work, (START, i))), magnitude(load(work, (END, i))))
        noise = blended(noisy, load(work, (NOISE, i)), spread(0.0))
        store(work, (WEIGHT, i), tolerance * greatest(ends, load(work, (FLOOR, i))) + noise + spread(UNDERFLOW))


@inner
def estimate_noise(lanes: Lanes) -> None:
    """Set NOISE and RATE_NOISE from the last evaluation."""
    code, values, noise, work, size = lanes.code, lanes.registers, lanes.noise, lanes.work, len(lanes.outputs)
    first, zero, epsilon = len(values) - len(code), spread(0.0), spread(EPSILON)
    pace = spread(1.0) / load(lanes.control, (STEP,))
    for depth in range(3):
        passed_on = 0
        for i in range(size):
            value, own = magnitude(load(values, (i, 0))), load(work, (NOISE, i))
            sinking = below(spread(1e-8) * value, own) if depth else 0
            passed_on |= sinking
            store(noise, (i,), epsilon * value + blended(sinking, own, zero))
        if depth > 0 and not passed_on:  # and in a lane that passes nothing on, a further pass changes nothing
            return
        for row in range(lanes.setup, len(code)):
            op, left, right, out = whole(code[row, 0]), code[row, 1], code[row, 2], first + row
            a, b, value = load(values, (left, 0)), load(values, (right, 0)), load(values, (out, 0))
            da, db = load(noise, (left,)), load(noise, (right,))
            if op == ops.ADD or op == ops.SUB:
                change = da + db
            elif op == ops.MUL or op == ops.SQUARE:
                change = da * magnitude(b) + db * magnitude(a)
            elif op == ops.DIV:
                change = (da + db * magnitude(value)) / magnitude(b)
            elif op == ops.NEG:
                change = da
            elif op == ops.EXP:
                change = magnitude(exponential(a + da) - value)
            elif op == ops.WHERE:
                change = blended(equal(a, 0.0), load(noise, (code[row, 3],)), db)
            else:
                for lane in range(WIDTH):
                    noise[out, lane] = function_value(
                        op, values[left, 0, lane] + noise[left, lane], values[right, 0, lane]
                    )
                change = magnitude(load(noise, (out,)) - value)
            store(noise, (out,), blended(below(change, 1e300), change + epsilon * magnitude(value), zero))
        for i in range(size):
            twice = spread(2.0) * load(noise, (lanes.outputs[i],))
            store(work, (NOISE, i), twice / (pace + load(work, (DAMPING, i))))
            if depth == 0:
                store(work, (RATE_NOISE, i), twice)
