"""Each chart, defined once in Altair. `catalogue` names them."""
