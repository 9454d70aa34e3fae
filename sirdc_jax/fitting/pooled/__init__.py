"""The pooled method: infections are cases times a multiple that drifts, and that deaths calibrate.

For a region r of group g, on day t of week w, with * for passing through I, C and a report's delay:

    cases       λ_r = λ_g·exp(u_r),  λ_g = λ·exp(u_g);  weekly cases ~ NB(Σ λ_r)
    deaths      μ_r = exp(n + a_g + b_r)·(δ·λ_r)*;  weekly deaths ~ NB(Σ μ_r)
    multiple    log m_r = n + (1 − fatality_share)·(a_g + b_r), read at the day of infection; m ≥ 1
    infections  i_r = m_r·λ_r, from which Algorithm 1 gives β; the recovered return to S

u, n, a and b are smooth curves with a node in each week, each found by the same Newton solver.

    weeks.py, inputs.py, fatality.py   the weekly grid; counts and δ on it
    smoother.py, banded.py             that solver
    delay.py                           from infections to reported deaths
    cases.py, ratio.py, curves.py      λ; n, a and b; all tiers from the nation down
    epidemic.py, method.py             the daily compartments; the fit's tables
    errors.py, fitted.py, refit.py     bands; draws; derivatives
"""
