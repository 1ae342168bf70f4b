//! The CSV files. Only `timing.csv` holds wall-clock times, so all others repeat byte for byte.

mod sheet;

use sheet::{Sheet, SheetRow};

use super::files::ReportFile;
use super::measures;
use super::results::{Measure, Results};
use super::text::causes;
use super::totals::{Bin, HistogramOf, Pooled, Totals, rate_statistics_mbps};
use crate::metrics::record::{AWARENESS, TRACKING_ERROR};
use crate::metrics::statistics::{Histogram, ratio, share};

const LOSSES: &str = "unserved,half_duplex,weak_signal,collision,hidden_node";

/// Every table that applies to these results.
pub(super) fn all(results: &Results) -> Vec<ReportFile> {
    let mut sheets =
        vec![summary(results), prr(results), rates(results), per_run(results), timing(results)];
    if results.scenarios.iter().any(|scenario| scenario.allocators.len() > 1) {
        sheets.push(differences(results));
    }
    if results.sends() {
        sheets.extend([
            losses(results),
            prr_time(results),
            metrics(results),
            classes(results),
            flows(results),
            latency(results),
            tail(results, "inter_reception", |totals| &totals.inter_reception_ms),
            tail(results, "information_age", |totals| &totals.information_age_ms),
            cumulative(results, "busy_ratio", "busy_ratio", 100, |totals| &totals.busy_percent),
            cumulative(results, "fairness", "prr", 1000, |totals| &totals.sender_prr_permille),
        ]);
    }
    if results.totals().any(|totals| totals.network.is_some()) {
        sheets.extend([cells(results), prr_border(results)]);
    }
    if results.plan.applications().next().is_some() {
        sheets.push(applications(results));
    }
    if results.plan.search().is_some() {
        sheets.extend([search(results), search_prr(results)]);
    }
    if results.totals().any(|totals| !totals.allocator.tuned.is_empty()) {
        sheets.push(tuned(results));
    }
    sheets.into_iter().map(Sheet::finish).collect()
}

fn summary(results: &Results) -> Sheet {
    let columns = format!(
        "runs,vehicles,due,received,prr,prr_ci95,{LOSSES},sum_rate_mbps,allocations,infeasible,\
         type1,type2,type3,type4,sum_rate_ci95,relaxed,unproved,fell_back,skipped,overflowed,group"
    );
    let swept = results.plan.sweep_keys.iter().map(|key| format!("sweep.{key}"));
    let reasons = ["expired", "throttled", "uncovered", "overtaken", "oversized"];
    let last = ["loss_upper95", "messages_differ", "proved_gap"];
    let more: Vec<String> =
        swept.chain(reasons.into_iter().chain(last).map(String::from)).collect();
    let mut sheet = Sheet::with_more("summary", &columns, &more);
    for totals in results.totals() {
        let (counts, sum_rate) = (&totals.allocations, totals.sum_rate_mbps());
        let (broken, gridded) = (counts.violations, |count| totals.if_gridded(count));
        let unsent = totals.messages.as_ref().map(|messages| messages.unsent).map(|it| {
            [it.expired, it.throttled, it.uncovered, it.overtaken, it.oversized].map(Some)
        });
        let value = |key| totals.scenario.swept.get(key).map_or("", String::as_str);
        let row =
            SheetRow::of(totals).counts([totals.run_count()]).figures([totals.mean_vehicles()]);
        sheet.push(
            with_outcomes(row, &totals.in_range)
                .figures([sum_rate.map(|rate| rate.value)])
                .counts([counts.total, counts.infeasible].map(gridded))
                .counts([broken.type1, broken.type2, broken.type3, broken.type4].map(gridded))
                .figures([sum_rate.and_then(|rate| rate.ci95)])
                .counts(
                    [counts.relaxed, counts.unproved, counts.fell_back, counts.skipped]
                        .map(gridded),
                )
                .counts([gridded(counts.overflowed)])
                .texts([totals.scenario.group.as_str()])
                .texts((0..results.plan.sweep_keys.len()).map(value))
                .counts(unsent.unwrap_or_default())
                .figures([totals.loss_upper95()])
                .counts([messages_differ(totals)])
                .figures([totals.proved_gap()]),
        );
    }
    sheet
}

/// 1 if the allocators of its scenario do not all send the same messages.
fn messages_differ(totals: &Totals) -> u64 {
    u64::from(!totals.scenario.differing_keys.is_empty())
}

fn search(results: &Results) -> Sheet {
    let columns =
        "key,value,low,high,outcome,is_monotonic,target_prr,at_m,runs,messages_differ,measure";
    sheet_of(results, "search", columns, |totals| {
        let (search, finding) = (totals.scenario.search.as_ref()?, totals.finding()?);
        let ends = finding.crossing().map(|it| [Some(it.value), it.low, it.high]);
        Some(
            SheetRow::of(totals)
                .texts([search.key.as_str()])
                .figures(ends.unwrap_or_default())
                .texts([finding.outcome()])
                .counts([u64::from(totals.searched_curve()?.is_monotonic())])
                .figures([Some(search.target), search.at_m])
                .counts([totals.scenario.runs, messages_differ(totals)])
                .texts([search.measure.as_deref().unwrap_or("prr")]),
        )
    })
}

fn search_prr(results: &Results) -> Sheet {
    sheet_of(results, "search_prr", "value,prr,prr_ci95", |totals| {
        let row =
            |(value, prr): (f64, _)| SheetRow::of(totals).figures([value]).estimate(Some(prr));
        totals.searched_curve().map_or(Vec::new(), |curve| curve.points().map(row).collect())
    })
}

fn tuned(results: &Results) -> Sheet {
    sheet_of(results, "tuned", "key,value", |totals| {
        let entries = totals.allocator.tuned.iter();
        entries.map(|(key, value)| SheetRow::of(totals).texts([key.as_str(), value]))
    })
}

fn with_outcomes(row: SheetRow, pooled: &Pooled) -> SheetRow {
    row.counts([pooled.outcomes.due(), pooled.received()])
        .estimate(pooled.prr())
        .counts(causes().map(|cause| pooled.outcomes.of(cause)))
}

fn bin_row(totals: &Totals, bin: &Bin) -> SheetRow {
    SheetRow::of(totals).figures([bin.from, bin.to])
}

/// A sheet with the rows that `rows` gives for each scenario and allocator.
fn sheet_of<'a, Rows: IntoIterator<Item = SheetRow>>(
    results: &'a Results,
    stem: &'static str,
    columns: &str,
    rows: impl Fn(&'a Totals) -> Rows,
) -> Sheet {
    let mut sheet = Sheet::new(stem, columns);
    results.totals().flat_map(rows).for_each(|row| sheet.push(row));
    sheet
}

fn prr(results: &Results) -> Sheet {
    let columns = format!("from_m,to_m,due,received,prr,prr_ci95,{LOSSES}");
    sheet_of(results, "prr", &columns, |totals| {
        totals.distance_bins().map(|bin| with_outcomes(bin_row(totals, &bin), bin.pooled))
    })
}

fn prr_time(results: &Results) -> Sheet {
    let columns = format!("from_s,to_s,due,received,prr,prr_ci95,{LOSSES}");
    sheet_of(results, "prr_time", &columns, |totals| {
        totals.time_bins().map(|bin| with_outcomes(bin_row(totals, &bin), bin.pooled))
    })
}

fn prr_border(results: &Results) -> Sheet {
    let columns = format!("from_m,to_m,due,received,prr,prr_ci95,{LOSSES}");
    sheet_of(results, "prr_border", &columns, |totals| {
        totals.border_bins().map(|bin| with_outcomes(bin_row(totals, &bin), bin.pooled))
    })
}

fn classes(results: &Results) -> Sheet {
    let columns = format!("class,due,received,prr,prr_ci95,{LOSSES}");
    sheet_of(results, "classes", &columns, |totals| {
        totals.class_outcomes().map(|(class, pooled)| {
            with_outcomes(SheetRow::of(totals).texts([class.name.as_str()]), pooled)
        })
    })
}

fn flows(results: &Results) -> Sheet {
    let columns = format!(
        "flow,due,received,prr,prr_ci95,{LOSSES},latency_mean_ms,copies_per_message,\
         latency_mean_ci95,messages_made,messages_sent"
    );
    sheet_of(results, "flows", &columns, |totals| {
        totals.flows().map(|(name, flow)| {
            let latency_ms = flow.latency_mean_ms();
            with_outcomes(SheetRow::of(totals).texts([name]), &flow.in_range)
                .figures([latency_ms.map(|it| it.value), flow.copies_per_message()])
                .figures([latency_ms.and_then(|it| it.ci95)])
                .counts([flow.made, flow.sent])
        })
    })
}

fn applications(results: &Results) -> Sheet {
    sheet_of(results, "applications", "application,measure,value,ci95,runs", |totals| {
        totals.application_measures().filter_map(|name| {
            let (application, measure) = name.rsplit_once('.')?;
            let runs = totals.runs.iter().filter_map(|run| run.measure(name)).count();
            let row = SheetRow::of(totals).texts([application, measure]);
            Some(row.estimate(totals.measure(name)).counts([runs as u64]))
        })
    })
}

fn cells(results: &Results) -> Sheet {
    let columns = "cell,x_m,y_m,vehicles,handovers,reports,grants,grants_lost,\
         handovers_per_s,reports_per_s,grants_per_s,grants_lost_per_s";
    sheet_of(results, "cells", columns, |totals| {
        let cells = totals.network.iter().flat_map(|network| &network.cells);
        (0u64..).zip(cells).map(|(index, cell)| {
            let counts = [cell.handovers, cell.reports, cell.grants, cell.grants_lost];
            SheetRow::of(totals)
                .counts([index])
                .figures(cell.site_m)
                .figures([totals.per_s(cell.vehicle_s)])
                .counts(counts)
                .figures(counts.map(|count| totals.per_s(count as f64)))
        })
    })
}

fn latency(results: &Results) -> Sheet {
    sheet_of(results, "latency", "time_ms,count,share_above", |totals| {
        totals.messages.iter().flat_map(|messages| messages.latency_us.steps()).map(|step| {
            let row = SheetRow::of(totals).figures([step.value as f64 / 1e3]);
            row.counts([step.count]).figures([step.share_above])
        })
    })
}

fn losses(results: &Results) -> Sheet {
    sheet_of(results, "losses", &format!("from_m,to_m,{LOSSES}"), |totals| {
        let row = |bin: Bin| bin_row(totals, &bin).figures(causes().map(|it| bin.pooled.share(it)));
        totals.distance_bins().map(row)
    })
}

fn rates(results: &Results) -> Sheet {
    let columns = "class,target_mbps,mean_mbps,max_mbps,min_mbps,std_mbps,in_window,served";
    sheet_of(results, "rates", columns, |totals| {
        totals.class_rates().map(|(class, rates)| {
            SheetRow::of(totals)
                .texts([class.name.as_str()])
                .figures([totals.if_gridded(class.target_mbps)])
                .figures(rate_statistics_mbps(rates).map_or([None; 4], |all| all.map(Some)))
                .figures([rates.in_window, rates.served].map(|count| share(count, rates.requests)))
        })
    })
}

fn metrics(results: &Results) -> Sheet {
    let columns = "range90_m,range90_ci95,range90_is_lower_bound,busy_ratio,busy_ratio_ci95,\
         jain_index,sender_prr_p5,inter_reception_mean_ms,inter_reception_p99_ms,\
         information_age_mean_ms,information_age_p99_ms,reassignments,reassignments_per_s,\
         reassignments_per_s_ci95,reassignments_per_vehicle_s,reassignments_per_vehicle_s_ci95,\
         latency_mean_ms,latency_mean_ci95,latency_p99_ms,messages_per_vehicle_s,\
         subchannels_per_message,goodput_kbps,goodput_ci95,line_of_sight,\
         handovers,fallback_share,uncovered_share,copies_per_message,\
         awareness,awareness_ci95,tracking_error_p95_m,tracking_error_p95_ci95";
    let mean_and_p99 = |times: &Histogram| [times.mean(), times.quantile(0.99).map(|ms| ms as f64)];
    sheet_of(results, "metrics", columns, |totals| {
        let reach = totals.range90();
        [SheetRow::of(totals)
            .estimate(reach.as_ref().map(|reach| reach.distance_m))
            .figures([reach.map(|reach| f64::from(reach.is_lower_bound))])
            .estimate(totals.busy_ratio())
            .figures([totals.jain_index(), totals.sender_prr_p5()])
            .figures(mean_and_p99(&totals.inter_reception_ms))
            .figures(mean_and_p99(&totals.information_age_ms))
            .counts([totals.if_gridded(totals.allocations.reassignments)])
            .estimate(totals.reassignments_per_s())
            .estimate(totals.reassignments_per_vehicle_s())
            .estimate(totals.latency_mean_ms())
            .figures([totals.latency_p99_ms(), totals.messages_per_vehicle_s()])
            .figures([totals.subchannels_per_message()])
            .estimate(totals.goodput_kbps())
            .figures([totals.line_of_sight_share()])
            .counts([totals.handovers()])
            .figures([totals.fallback_share(), totals.uncovered_share()])
            .figures([totals.copies_per_message()])
            .estimate(totals.measure(AWARENESS))
            .estimate(totals.measure(TRACKING_ERROR))]
    })
}

fn tail(results: &Results, stem: &'static str, times_ms: HistogramOf) -> Sheet {
    sheet_of(results, stem, "time_ms,count,share_above", |totals| {
        let steps = times_ms(totals).steps();
        steps.map(|it| SheetRow::of(totals).counts([it.value, it.count]).figures([it.share_above]))
    })
}

/// The distribution of a share that was counted in `parts` of a whole.
fn cumulative(
    results: &Results,
    stem: &'static str,
    column: &str,
    parts: u64,
    shares: HistogramOf,
) -> Sheet {
    sheet_of(results, stem, &format!("{column},count,share_at_most"), |totals| {
        shares(totals).steps().map(move |step| {
            let row = SheetRow::of(totals).figures([share(step.value, parts)]);
            row.counts([step.count]).figures([step.share_at_most])
        })
    })
}

fn differences(results: &Results) -> Sheet {
    let mut sheet = Sheet::new(
        "differences",
        "baseline,measure,runs,difference,difference_ci95,messages_differ",
    );
    for scenario in &results.scenarios {
        let all = &scenario.allocators;
        let named = measures::of_applications(all.iter()).into_iter().map(Measure::Named);
        let measures = [Measure::Prr, Measure::SumRate].into_iter().chain(named);
        for measure in measures.filter(|&it| it != Measure::Prr || !scenario.plan.snapshot) {
            let pairs = all.iter().flat_map(|first| all.iter().map(move |second| (first, second)));
            for (totals, baseline) in pairs.filter(|&(a, b)| !std::ptr::eq(a, b)) {
                let difference = measure.difference(totals, baseline);
                let row = SheetRow::of(totals).texts([baseline.name(), measure.column()]);
                let row = row.counts([difference.count()]).estimate(difference.mean());
                sheet.push(row.counts([u64::from(!totals.has_messages_of(baseline))]));
            }
        }
    }
    sheet
}

fn per_run(results: &Results) -> Sheet {
    let columns = format!(
        "run,vehicles,due,received,{LOSSES},prr,sum_rate_mbps,reassignments,latency_mean_ms,goodput_kbps"
    );
    let mut named = vec![AWARENESS, TRACKING_ERROR];
    named.extend(measures::of_applications(results.totals()));
    let more: Vec<String> = named.iter().map(|&name| name.into()).collect();
    let mut sheet = Sheet::with_more("per_run", &columns, &more);
    for totals in results.totals() {
        for run in &totals.runs {
            sheet.push(
                SheetRow::of(totals)
                    .counts([run.run, run.vehicles, run.in_range.due()])
                    .counts(run.in_range.0)
                    .figures([run.in_range.prr(), run.sum_rate_mbps])
                    .counts([totals.if_gridded(run.reassignments)])
                    .figures([run.latency_mean_ms, run.goodput_kbps])
                    .figures(named.iter().map(|name| run.measure(name))),
            );
        }
    }
    sheet
}

fn timing(results: &Results) -> Sheet {
    let columns = "runs,allocations,solve_s,solve_ms_per_allocation,wall_s,vehicle_s_per_wall_s";
    sheet_of(results, "timing", columns, |totals| {
        let wall_s = totals.sum(|run| run.wall_s);
        let speed = ratio(totals.sum(|run| run.vehicle_s), wall_s);
        [SheetRow::of(totals)
            .counts([Some(totals.run_count()), totals.if_gridded(totals.allocations.total)])
            .figures([
                totals.if_gridded(totals.sum(|run| run.solve_s)),
                totals.solve_ms_per_allocation(),
            ])
            .figures([Some(wall_s), speed.filter(|_| !totals.scenario.snapshot)])]
    })
}
