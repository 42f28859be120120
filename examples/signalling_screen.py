"""Which of a signalling pathway's parameters make it switch or oscillate, and how far each is from doing so."""

import continuation as ct

# A kinase activates itself, and slowly induces the phosphatase that shuts it off.
equations = {
    "kinase": "(signal + feedback*kinase^2/(K^2 + kinase^2))*(total - kinase) - (k0 + k1*phosphatase)*kinase",
    "mRNA": "transcription*kinase - decay*mRNA",
    "phosphatase": "translation*mRNA - turnover*phosphatase",
}
parameters = {"signal": 0.08, "feedback": 4, "K": 0.5, "total": 1, "k0": 1, "k1": 6}
parameters |= {"transcription": 0.5, "decay": 0.5, "translation": 0.05, "turnover": 0.1}
model = ct.Model(equations, parameters, bounds=dict.fromkeys(equations, "0:"))

screen = ct.screen(model, workers=0)
print(screen)
screen.plot().figure.savefig("signalling_screen.png")
