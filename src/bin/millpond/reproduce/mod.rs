//! `millpond reproduce`: each paper's claims beside what we measure.

mod args;
mod claim;
mod fractional;
mod parallel;
mod plver;
mod prefix;
mod ripple;
mod stv;

use std::fs;
use std::io::Write;
use std::path::Path;

pub(crate) use self::args::Args;
use self::args::Paper;
use self::claim::{Claim, Verdict};
use crate::report::{Cell, Table};
use crate::{Result, files};

pub(crate) fn run(args: &Args) -> Result<()> {
    if args.data.is_some() && !matches!(args.paper, Paper::Plver) {
        return Err("--data is for plver only".into());
    }
    if let Some(folder) = &args.plots {
        fs::create_dir_all(folder).map_err(|error| files::about(folder, error))?;
    }
    let claims = match args.paper {
        Paper::Plver => plver::claims(args),
        Paper::Prefix => prefix::claims(args),
        Paper::Ripple => ripple::claims(args),
        Paper::Fractional => fractional::claims(args),
        Paper::Stv => stv::claims(args),
    }?;
    if args.format.is_text() {
        return files::write(Path::new("-"), |out| write_text(&claims, out));
    }
    table(claims).print(args.format)
}

fn table(claims: Vec<Claim>) -> Table {
    let mut table = Table::new([
        "claim",
        "paper",
        "measured",
        "holds",
        "verdict",
        "criterion",
        "assumed",
    ]);
    for row in claims {
        let verdict = row.check.verdict;
        table.push([
            Cell::plain(row.claim),
            Cell::plain(row.paper),
            Cell::plain(row.measured),
            Cell::plain(verdict == Verdict::Holds),
            Cell::plain(verdict.name()),
            Cell::plain(row.check.criterion),
            Cell::plain(row.assumed),
        ]);
    }
    table
}

fn write_text(claims: &[Claim], out: &mut dyn Write) -> Result<()> {
    for row in claims {
        let verdict = match row.check.verdict {
            Verdict::Holds => "holds",
            Verdict::Undecided => "UNDECIDED",
            Verdict::Fails => "DOES NOT HOLD",
        };
        writeln!(out, "{}: {verdict}", row.claim)?;
        writeln!(out, "    paper     {}", row.paper)?;
        writeln!(out, "    measured  {}", row.measured)?;
        writeln!(out, "    holds if  {}", row.check.criterion)?;
        if !row.assumed.is_empty() {
            writeln!(out, "    assumed   {}", row.assumed)?;
        }
        writeln!(out)?;
    }
    let count = |verdict| {
        claims
            .iter()
            .filter(|it| it.check.verdict == verdict)
            .count()
    };
    let [held, open, failed] = [Verdict::Holds, Verdict::Undecided, Verdict::Fails].map(count);
    writeln!(
        out,
        "{held} of {} claims hold; undecided: {open}; contradicted: {failed}.\n\
         ± is a 95% confidence interval over seeds. A claim is undecided if one spans its threshold.",
        claims.len()
    )?;
    if held < claims.len() {
        writeln!(
            out,
            "docs/papers.md gives the reasons for those that do not hold."
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::claim::Check;
    use super::*;

    #[test]
    fn an_undecided_claim_does_not_hold_and_shows_its_rule() {
        let check = Check::all("under 5", [Verdict::Undecided]);
        let claims = vec![Claim::new("c", "p", "4 ± 2", check).assuming("Zipf 0.8")];
        let mut text = Vec::new();
        write_text(&claims, &mut text).unwrap();
        let text = String::from_utf8(text).unwrap();
        for part in ["c: UNDECIDED", "holds if  under 5", "Zipf 0.8", "0 of 1"] {
            assert!(text.contains(part), "{text}");
        }
        let expected = serde_json::json!([{
            "claim": "c", "paper": "p", "measured": "4 ± 2", "holds": false,
            "verdict": "undecided", "criterion": "under 5", "assumed": "Zipf 0.8",
        }]);
        assert_eq!(serde_json::to_value(table(claims)).unwrap(), expected);
    }
}
