-- One row for each unit with a hill chart: the chart's highest point, at prototype scale.
CREATE TABLE best_points (
    unit_id VARCHAR,
    model_id VARCHAR,
    model_efficiency DOUBLE, -- Peak efficiency before the step-up.
    step_up DOUBLE, -- IEC 60193 step-up: 0 for prototype data, null if it cannot be computed (see notes).
    efficiency DOUBLE, -- The prototype's peak efficiency.
    flow_m3s DOUBLE, -- Flow at the peak.
    head_m DOUBLE, -- Net head at the peak.
    power_mw DOUBLE, -- Shaft power at the peak.
    blade_deg DOUBLE, -- Blade angle at the peak; null without a cam.
    origin VARCHAR, -- What the chart was fitted to: test, or cfd for a model with no test points.
    chart_points BIGINT, -- Distinct points that the chart was fitted to.
    chart_error_pct DOUBLE -- The chart's leave-one-out RMS error, in efficiency points.
);

INSERT INTO best_points BY NAME
SELECT * FROM results.best_points
ORDER BY unit_id;
