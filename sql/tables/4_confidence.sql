-- How near each plan is to the best possible. The score is w·cost/cost goal + (1 − w)·risk/risk goal.
CREATE TABLE saa_estimates (
    plan_id VARCHAR NOT NULL,           -- The plan's id.
    sample_size BIGINT NOT NULL,        -- Years in each repetition of its last iteration.
    replications BIGINT NOT NULL,       -- Repetitions in that iteration.
    lower_bound DOUBLE NOT NULL,        -- Estimate of a score that no siting beats.
    upper_bound DOUBLE NOT NULL,        -- The plan's score on the fresh sample.
    gap_pct DOUBLE NOT NULL,            -- Upper less lower bound, in percent of the upper. It is measured on the repetitions' own years.
    gap_upper_95_pct DOUBLE NOT NULL,   -- With 95% confidence the plan is within this many percent of the best.
    converged BOOLEAN NOT NULL,         -- Whether that limit met the target, and the plan serves all that is required.
    stop_reason VARCHAR NOT NULL        -- target_met; size_budget or time_budget; or service_level if no siting meets it. Format 1 also has repair_budget.
);

-- The bounds of every iteration, for least cost, least risk and each goal programme.
CREATE TABLE saa_bounds (
    objective VARCHAR NOT NULL,         -- cost, risk or goal. It sets the unit: money a year, person-tonnes a year, or score.
    plan_id VARCHAR,                    -- The plan's id where the objective is goal; otherwise null.
    round BIGINT NOT NULL,              -- Number of the iteration, from 1.
    sample_size BIGINT NOT NULL,        -- Years in each repetition.
    replications BIGINT NOT NULL,       -- Number of repetitions.
    lower_bound DOUBLE NOT NULL,        -- Mean of the repetitions' proven bounds, in the objective's unit.
    lower_std_dev DOUBLE NOT NULL,      -- Standard deviation of single repetitions, in the objective's unit.
    lower_standard_error DOUBLE NOT NULL,  -- Standard error of their mean, in the objective's unit.
    upper_bound DOUBLE NOT NULL,        -- The chosen siting's mean on the fresh sample, in the objective's unit.
    upper_std_dev DOUBLE NOT NULL,      -- Standard deviation of single scenarios, in the objective's unit.
    upper_standard_error DOUBLE NOT NULL,  -- Standard error of their mean, in the objective's unit.
    gap_pct DOUBLE NOT NULL,            -- Upper less lower bound, in percent of the upper: the paper's gap, with the noise of two samples.
    gap_upper_95_pct DOUBLE NOT NULL,   -- One-sided 95% limit on the true gap, in percent.
    paired_gap_pct DOUBLE               -- The chosen siting's mean excess over each repetition's bound on the same years, in percent.
);

-- What each repetition chose.
CREATE TABLE saa_replications (
    objective VARCHAR NOT NULL,         -- cost, risk or goal, as in saa_bounds.
    plan_id VARCHAR,                    -- The plan's id where the objective is goal; otherwise null.
    round BIGINT NOT NULL,              -- Number of the iteration, from 1.
    replication BIGINT NOT NULL,        -- Number of the repetition, from 1.
    open_sites VARCHAR NOT NULL,        -- Ids of the sites that it opened, as a JSON list.
    bound DOUBLE NOT NULL,              -- Proven bound on its own sample, in the objective's unit.
    expected_cost DOUBLE NOT NULL,      -- Mean cost on its own sample, in money a year.
    expected_risk DOUBLE NOT NULL,      -- Mean risk on its own sample, in person-tonnes a year.
    status VARCHAR NOT NULL             -- optimal or time_limit; bounded if its solves at other weights gave the bound.
);

-- How often the repetitions of the last iteration agree on a site.
CREATE TABLE site_stability (
    plan_id VARCHAR NOT NULL,           -- The plan's id.
    site_id VARCHAR NOT NULL,           -- The site's id.
    share_of_replications DOUBLE NOT NULL  -- Share of repetitions that opened it, 0 to 1.
);

-- The next best sitings that were found for each weight.
CREATE TABLE runners_up (
    plan_id VARCHAR NOT NULL,           -- The id of the plan that they trail.
    rank BIGINT NOT NULL,               -- Place on the reference sample; the plan itself is 1.
    open_sites VARCHAR NOT NULL,        -- Ids of the open sites, as a JSON list.
    expected_cost DOUBLE NOT NULL,      -- Mean cost, in money a year.
    expected_risk DOUBLE NOT NULL,      -- Mean risk, in person-tonnes a year.
    behind_pct DOUBLE NOT NULL,         -- How far its score is behind the plan's, in percent; sampling can make a near tie negative.
    behind_standard_error_pct DOUBLE NOT NULL  -- Standard error of behind_pct, in percent.
);

-- What modelling uncertainty gains over planning for an average year (EVMU).
CREATE TABLE uncertainty_value (
    plan_id VARCHAR NOT NULL,           -- The plan's id.
    mean_value_plan_is_feasible BOOLEAN NOT NULL,  -- Whether the average-year siting serves the required years unrepaired.
    mean_value_sites VARCHAR,           -- Ids of the sites that it opens, as a JSON list.
    added_sites VARCHAR,                -- Ids of the sites added to repair it, as a JSON list; null if nothing can.
    evmu_cost_pct DOUBLE,               -- Cost that the plan saves, in percent of the repaired siting's; null if nothing can repair it.
    evmu_risk_pct DOUBLE                -- Risk that the plan saves, in percent of the repaired siting's; null if nothing can repair it.
);

-- The goals, and the fresh sample behind every reported figure. One row.
CREATE TABLE sample_summary (
    cost_goal DOUBLE NOT NULL,          -- Least expected cost, in money a year.
    risk_goal DOUBLE NOT NULL,          -- Least expected risk, in person-tonnes a year.
    scenarios BIGINT NOT NULL,          -- Number of years in the fresh sample.
    target_gap_pct DOUBLE NOT NULL,     -- The target for gap_upper_95_pct, in percent.
    total_waste_mean_t DOUBLE NOT NULL, -- Mean of all hospitals' waste together, in tonnes a year.
    total_waste_p05_t DOUBLE NOT NULL,  -- One year in twenty has less, in tonnes a year.
    total_waste_p95_t DOUBLE NOT NULL,  -- One year in twenty has more, in tonnes a year.
    total_waste_max_t DOUBLE NOT NULL,  -- The heaviest year, in tonnes a year.
    service_level DOUBLE,               -- Share of years that a plan must serve, 0 to 1.
    unserved_cost_per_t DOUBLE,         -- Price of a tonne that nothing can take, in money.
    unserved_risk_per_t DOUBLE          -- Risk of such a tonne, in people.
);
