"""The operations of graphs and tapes, as plain integers so that kernels can switch on them."""

CONSTANT, SYMBOL = 0, 1
ADD, SUB, MUL, DIV, NEG, SQUARE = 2, 3, 4, 5, 6, 7
POWI = 8  # a power whose exponent is a constant whole number above 2
POW, EXP, EXPM1, LOG, SQRT = 9, 10, 11, 12, 13
SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2 = 14, 15, 16, 17, 18, 19, 20
SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF = 21, 22, 23, 24, 25, 26, 27
EXPIT = 28
BERNOULLI = 29  # u/(exp(u) - 1), differentiated as often as the second operand says. It is never written or printed.
# The special functions: see tapes/special.py. An order is the second operand, a constant whole number from 0 up.
ERFC, BESSELJ, BESSELI = 30, 31, 32
BESSELY, BESSELK, GAMMA, LGAMMA, POLYGAMMA = 33, 34, 35, 36, 37  # these are singular at 0
ABS, MIN, MAX = 38, 39, 40
SIGN, FLOOR, LESS, LESS_EQUAL, EQUAL = 41, 42, 43, 44, 45  # comparisons give 0 or 1
WHERE = 46  # the second operand where the first is not 0, else the third
# A Python function that cannot be traced: see callbacks.py.
LIST = 47  # the first operand, followed by the list that is the second; any other node ends a list
CALL = 48  # (address of the callback, number of the function, list of inputs); sets the registers of its RESULTs
RESULT = 49  # (call, number of the output)

SPECIAL = frozenset(range(ERFC, ABS))
WITH_ORDER = SPECIAL - {ERFC, GAMMA, LGAMMA}
STEPS = frozenset({SIGN, FLOOR, LESS, LESS_EQUAL, EQUAL})
NOT_SMOOTH = STEPS | {ABS, MIN, MAX, WHERE}
