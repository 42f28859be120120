import pytest

TOML = """description = 'A "model"'
initial = {x = 1, y = "2"}
[equations]
x = "a*x(t - tau)/(1 + q^2) - where(x < y, exp(-x), 1)"
y = '''max(x, y,
  2) - q(t - 1)'''
[definitions]
q = α*y²
[parameters]
a = 8/3
alpha = -1e-3
tau = "2"
[bounds]
x = [0, inf]
[history]
y = "1 + t"
"""
ODE = """# A model
par a=1, b=2.5 tau=3
number n=2
!c=a/b
f(u,v)=if(u>v)then(u^2)else(heav(v)&1)
%[0..2]
x[j]'=f(x[j],q)-[j+1]*c
%
q=sum(0,n)of(shift(x0,i'))+\\
 mod(a,b)
dy/dt=-delay(y,tau)
y(0)=1-t
init x[0..2]=.5
aux z=t
@ delay=5
done
"""


@pytest.mark.parametrize("text, suffix", [(TOML, ".toml"), (ODE, ".ode")], ids=["toml", "ode"])
def test_damaged_files_give_a_model_or_a_model_error(fuzz, text, suffix):
    assert fuzz(text, suffix, r"\w+|\W", 1500) > 50
