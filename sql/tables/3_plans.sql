-- One plan for each weight of cost against risk. Means come from one fresh sample of years, and count every year.
CREATE TABLE plans (
    plan_id VARCHAR NOT NULL,           -- The plan's id, such as w0.5.
    cost_weight DOUBLE NOT NULL,        -- Weight of cost, 0 to 1; risk has the rest.
    is_recommended BOOLEAN NOT NULL,    -- True for the plan at the study's own cost_weight.
    expected_cost DOUBLE NOT NULL,      -- Mean cost, in money a year.
    expected_risk DOUBLE NOT NULL,      -- Mean risk, in person-tonnes a year.
    cost_deviation DOUBLE NOT NULL,     -- Cost above the least-cost goal, as a share of it: 0.05 is 5%.
    risk_deviation DOUBLE NOT NULL,     -- Risk above the least-risk goal, as a share of it.
    cost_standard_error DOUBLE NOT NULL,  -- Standard error of expected_cost, in money a year.
    risk_standard_error DOUBLE NOT NULL,  -- Standard error of expected_risk, in person-tonnes a year.
    cost_p05 DOUBLE NOT NULL,           -- One year in twenty costs less, in money a year.
    cost_p95 DOUBLE NOT NULL,           -- One year in twenty costs more, in money a year.
    risk_p05 DOUBLE NOT NULL,           -- One year in twenty has less risk, in person-tonnes a year.
    risk_p95 DOUBLE NOT NULL,           -- One year in twenty has more risk, in person-tonnes a year.
    fixed_cost DOUBLE NOT NULL,         -- The part of cost from open sites, in money a year.
    processing_cost DOUBLE NOT NULL,    -- The part of cost from handling waste, backups and unserved waste included, in money a year.
    transport_cost DOUBLE NOT NULL,     -- The part of cost from carrying waste, in money a year.
    route_risk DOUBLE NOT NULL,         -- The part of risk along routes, in person-tonnes a year.
    site_risk DOUBLE NOT NULL,          -- The part of risk around sites, with that of backups and unserved waste, in person-tonnes a year.
    overflow_probability DOUBLE NOT NULL,  -- Chance of a year in which waste is unserved, or a minimum or a rule is waived, 0 to 1.
    overflow_upper_95 DOUBLE NOT NULL,  -- With 95% confidence that chance is below this, 0 to 1.
    growth_headroom DOUBLE,             -- Growth on an ordinary year's waste that the open sites can take: 0.2 is 20%.
    cost_per_risk_avoided DOUBLE,       -- Money a person-tonne for the step from the next higher weight; null if risk does not fall.
    reference_cost DOUBLE NOT NULL,     -- Mean cost on the years on which the plans were chosen, in money a year.
    reference_risk DOUBLE NOT NULL,     -- Mean risk on those years, in person-tonnes a year.
    people_exposed DOUBLE,              -- Distinct people near any open site or used route that counts in risk; null without a raster and roads.
    capital_cost DOUBLE,                -- Capital to raise, in money: the sum stated by the open sites that are not existing; null if no site states any.
    cost_per_t DOUBLE,                  -- expected_cost over the mean waste of the same years, in money a tonne.
    service_level_reached DOUBLE,       -- Share of years that it serves in full, events that are not required aside, 0 to 1.
    unserved_t DOUBLE,                  -- Mean waste that no open site or backup can take, in tonnes a year.
    unserved_cost DOUBLE,               -- The part of processing_cost that is the price of that waste, in money a year.
    unserved_risk DOUBLE                -- The part of site_risk that is the risk of that waste, in person-tonnes a year.
);

-- Every site in every plan.
CREATE TABLE locations (
    plan_id VARCHAR NOT NULL,           -- The plan's id.
    site_id VARCHAR NOT NULL,           -- The site's id.
    is_open BOOLEAN NOT NULL,           -- Whether the plan opens it.
    expected_intake_t DOUBLE NOT NULL,  -- Mean intake, in tonnes a year.
    utilisation DOUBLE NOT NULL,        -- Mean intake as a share of capacity, 0 to 1.
    utilisation_p05 DOUBLE NOT NULL,    -- One year in twenty uses a smaller share, 0 to 1.
    utilisation_p95 DOUBLE NOT NULL,    -- One year in twenty uses a larger share, 0 to 1.
    expected_cost DOUBLE NOT NULL,      -- Fixed and processing cost here, in money a year.
    expected_risk DOUBLE NOT NULL,      -- Risk around this site, in person-tonnes a year.
    stranded_if_lost_t DOUBLE           -- Hospital waste with nowhere to go if this site is lost, in tonnes in an ordinary year; null if closed.
);

-- Where the waste goes in each plan: the mean over scenarios, so a hospital may appear with several sites.
CREATE TABLE allocations (
    plan_id VARCHAR NOT NULL,           -- The plan's id.
    leg VARCHAR NOT NULL,               -- gt, gr, tr, td or rd, as in routes.
    origin_id VARCHAR NOT NULL,         -- A hospital's id on legs gt and gr, otherwise a site's.
    destination_id VARCHAR NOT NULL,    -- A site's id.
    waste_type VARCHAR NOT NULL,        -- The type of waste on legs gt and gr, otherwise residue.
    expected_t DOUBLE NOT NULL,         -- Mean flow, in tonnes a year.
    expected_cost DOUBLE NOT NULL,      -- Cost of carrying it, in money a year.
    expected_risk DOUBLE NOT NULL       -- Risk along the route, in person-tonnes a year.
);

-- The waste that each plan sends to each [backup].
CREATE TABLE backup_use (
    plan_id VARCHAR NOT NULL,           -- The plan's id.
    backup VARCHAR NOT NULL,            -- Its name in the settings.
    expected_t DOUBLE NOT NULL,         -- Mean waste sent there, in tonnes a year.
    expected_cost DOUBLE NOT NULL,      -- Its part of the plan's processing_cost, in money a year.
    expected_risk DOUBLE NOT NULL       -- Its part of the plan's site_risk, in person-tonnes a year.
);

-- Sitings that the study names under [what_if], run at the recommended weight on the plans' years.
CREATE TABLE what_ifs (
    name VARCHAR NOT NULL,              -- Its name in the settings.
    open_sites VARCHAR NOT NULL,        -- Ids of its open sites, as a JSON list.
    overflow_probability DOUBLE NOT NULL,  -- Chance of a year in which waste is unserved, or a minimum or a rule is waived, 0 to 1.
    expected_cost DOUBLE,               -- Mean cost, with the price of unserved waste, in money a year.
    expected_risk DOUBLE,               -- Mean risk, with that of unserved waste, in person-tonnes a year.
    cost_change_pct DOUBLE,             -- Its cost above the recommended plan's, in percent.
    risk_change_pct DOUBLE,             -- Its risk above the recommended plan's, in percent.
    behind_pct DOUBLE,                  -- How far its score is behind the recommended plan's, in percent.
    growth_headroom DOUBLE,             -- Growth on an ordinary year's waste that it can take; negative if it falls short.
    reason VARCHAR,                     -- Why it cannot serve some years; null if it serves all.
    unserved_t DOUBLE,                  -- Mean waste that no open site or backup can take, in tonnes a year.
    serves_required_years BOOLEAN       -- Whether it meets the service level and the required events, as a plan must.
);

-- What the recommended plan would be without each requirement. The years beyond it still count, as unserved waste.
CREATE TABLE price_of_caution (
    requirement VARCHAR NOT NULL,       -- A required event's name, or service_level.
    open_sites VARCHAR NOT NULL,        -- Ids of the sites that open without it, as a JSON list.
    cost_saved DOUBLE NOT NULL,         -- The recommended plan's cost less theirs, in money a year.
    risk_added DOUBLE NOT NULL,         -- Their risk less the recommended plan's, in person-tonnes a year.
    overflow_probability DOUBLE NOT NULL,  -- Chance of a year that they cannot serve, 0 to 1.
    unserved_t DOUBLE NOT NULL          -- Mean waste that they leave unserved, in tonnes a year.
);

-- Every siting found to win at some weight, and not beaten on both figures, from the cheapest to the safest.
CREATE TABLE frontier (
    open_sites VARCHAR NOT NULL,        -- Ids of its open sites, as a JSON list.
    expected_cost DOUBLE NOT NULL,      -- Mean cost at cost_weight, in money a year.
    expected_risk DOUBLE NOT NULL,      -- Mean risk at cost_weight, in person-tonnes a year.
    cost_weight DOUBLE NOT NULL,        -- The weight that its flows are for: of those at which it won, the nearest to the recommended.
    least_weight DOUBLE NOT NULL,       -- The least weight of cost at which it was found to win.
    greatest_weight DOUBLE NOT NULL,    -- The greatest such weight.
    plan_id VARCHAR,                    -- The plan at cost_weight; null if it wins only between the weights asked for.
    is_recommended BOOLEAN NOT NULL     -- True for the recommended plan's siting.
);
