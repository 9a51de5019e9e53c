# Bottle a batch on the least heat, from a vat that may pour only while it is hot enough. Minutes, litres, Celsius.
state temperature = 20
state bottled = 0

let loss = (temperature - 20) / 30

temperature' = -loss
bottled' = 0

mode wait
mode heat { temperature' = 6 - loss; cost 1 }
mode pour { bottled' = 25; require temperature >= 72 }

final require bottled >= 100

horizon 20
