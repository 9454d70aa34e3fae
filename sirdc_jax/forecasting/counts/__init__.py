"""`sirdc-count`: lagged cases drive deaths, at a ratio pooled from county to state to nation.

For a region r with parent p (a county's state, a state's nation), on day t of week w:

    cases     c(t) = (1 − b)·cases(t)·positivity(t)^a + b·share·c_p(t)
    growth    g = g_p + trust·(ĝ − ĝ_p),  ĝ = ½·log(c in the last week / c two weeks before)
    ahead     c(T + h) = level·exp(g/7·(1 − d^h)/(1 − d) + shocks)
    outcomes  o_k = c passed through infectious (γ), resolving (θ) and a wait of `DELAYS`[k] days
    prior     π_k = share·μ_p,k·(o_k / (share·o_p,k))^e·exp(−s·size)
    deaths    μ_k = π_k·exp(long_run_k + departure_k(w)),  departure(w + 1) = ρ·departure(w) + noise
    reports   negative binomial around Σ_k weight_k·μ_k(t)·weekday(t)·exp(shocks) + arrears(t)

The weights of the three waits follow their likelihood. The counties of a state are then scaled
toward the state's own forecast. A draw's shocks are the sum of the nation's, its state's and its
own, which is what makes totals of draws right. The letters are in `constants.py`: a is
`positivity_power`, b `borrowed`, d `damping`, e `elasticity`, s `size_effect`, ρ `persistence`.

    inputs.py, reporting_faults.py   observations → each row's recent days
    pipeline.py, ratio.py            outcomes; the filter of deaths per outcome
    nowcast.py, hierarchy.py         one row's state today; all rows', from the nation down
    paths.py, model.py               draws of the days ahead, and the host code that runs them
    training.py                      fits `constants.json` through the same hierarchy
"""
