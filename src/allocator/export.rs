//! Writes a problem as a 0-1 linear programme, for Gurobi, CPLEX, HiGHS and the like.
//!
//! The variable `x_v3_s5_c0_2` is set if vehicle 3 gets subchannels 0 and 2 of subframe 5.

use std::io::{self, BufWriter, Write};

use super::Problem;
use super::exact::program::{Program, ProgramRow, RowRule, Variable};
use crate::{Error, Result};

/// A dummy variable, fixed at 0, for sums that would be empty, which not every solver can read.
const NOTHING: &str = "nothing";
const MPS_OBJECTIVE: &str = "minus_sum_rate_mbps";

/// A file format for linear programmes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The CPLEX LP format.
    Lp,
    /// Free MPS. Solvers do not agree on how it says "maximise", so this file minimises the
    /// negative of the sum rate.
    Mps,
}

/// Writes the programme whose optimum is the problem's highest sum rate, in Mbps.
///
/// # Errors
/// If the problem is past the limits of `exact`, or writing fails.
pub fn write(problem: &Problem, format: Format, out: &mut dyn Write) -> Result<()> {
    let program = Program::new(problem)?;
    let mut out = BufWriter::new(out);
    let written = match format {
        Format::Lp => write_lp(&program, &mut out),
        Format::Mps => write_mps(&program, &mut out),
    };
    written
        .and_then(|()| out.flush())
        .map_err(|cause| Error::failure(format!("cannot write the programme: {cause}")))
}

fn variable_name(variable: &Variable) -> String {
    let subchannels: Vec<String> = variable.grant.subchannels().map(|k| k.to_string()).collect();
    format!("x_v{}_s{}_c{}", variable.vehicle, variable.grant.subframe(), subchannels.join("_"))
}

fn row_name((index, row): (usize, &ProgramRow)) -> String {
    match row.rule {
        RowRule::Serve { vehicle } => format!("serve_v{vehicle}"),
        RowRule::Subframe { subframe } => format!("type2_s{subframe}_r{index}"),
        RowRule::Subchannel { subframe, subchannel } => {
            format!("type4_s{subframe}_c{subchannel}_r{index}")
        }
    }
}

/// Writes one term a line, since solvers limit a line's length.
fn write_lp(program: &Program, out: &mut impl Write) -> io::Result<()> {
    let names: Vec<String> = program.variables.iter().map(variable_name).collect();
    writeln!(out, "Maximize\n sum_rate_mbps: 0 {NOTHING}")?;
    for (variable, name) in program.variables.iter().zip(&names) {
        writeln!(out, "  + {:?} {name}", variable.rate_mbps.abs())?;
    }
    writeln!(out, "Subject To\n fix_{NOTHING}: {NOTHING} = 0")?;
    for (index, row) in program.rows.iter().enumerate() {
        writeln!(out, " {}:", row_name((index, row)))?;
        if row.variables.is_empty() {
            writeln!(out, "  + {NOTHING}")?;
        }
        for &variable in &row.variables {
            writeln!(out, "  + {}", names[variable])?;
        }
        writeln!(
            out,
            "  {} 1",
            if matches!(row.rule, RowRule::Serve { .. }) { "=" } else { "<=" }
        )?;
    }
    writeln!(out, "Binary\n {NOTHING}")?;
    names.iter().try_for_each(|name| writeln!(out, " {name}"))?;
    writeln!(out, "End")
}

fn write_mps(program: &Program, out: &mut impl Write) -> io::Result<()> {
    let names: Vec<String> = program.variables.iter().map(variable_name).collect();
    let row_names: Vec<String> = program.rows.iter().enumerate().map(row_name).collect();
    let mut rows_of = vec![Vec::new(); names.len()];
    writeln!(out, "* The optimum is the highest sum rate with a minus sign.")?;
    // CBC reads fixed columns unless the name is followed by FREE.
    writeln!(out, "NAME sidelink FREE\nROWS\n N  {MPS_OBJECTIVE}")?;
    for (row, name) in program.rows.iter().zip(&row_names) {
        writeln!(
            out,
            " {}  {name}",
            if matches!(row.rule, RowRule::Serve { .. }) { 'E' } else { 'L' }
        )?;
        row.variables.iter().for_each(|&variable| rows_of[variable].push(name));
    }
    writeln!(out, "COLUMNS\n    MARKER 'MARKER' 'INTORG'\n    {NOTHING} {MPS_OBJECTIVE} 0")?;
    for ((variable, name), rows) in program.variables.iter().zip(&names).zip(rows_of) {
        writeln!(out, "    {name} {MPS_OBJECTIVE} {:?}", -variable.rate_mbps)?;
        rows.iter().try_for_each(|row| writeln!(out, "    {name} {row} 1"))?;
    }
    writeln!(out, "    MARKER 'MARKER' 'INTEND'\nRHS")?;
    row_names.iter().try_for_each(|row| writeln!(out, "    RHS {row} 1"))?;
    writeln!(out, "BOUNDS\n FX BOUND {NOTHING} 0")?;
    names.iter().try_for_each(|name| writeln!(out, " BV BOUND {name}"))?;
    writeln!(out, "ENDATA")
}
