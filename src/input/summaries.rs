//! Rows of totals and means, which people add to a table in a spreadsheet.

use super::fields::Fields;

#[rustfmt::skip]
const LABELS: &[&str] = &[
    "total", "totals", "grand total", "subtotal", "sub-total", "sum", "mean", "average", "avg",
    "median", "gesamt", "gesamtergebnis", "summe", "ergebnis", "mittelwert", "durchschnitt",
    "total général", "somme", "moyenne", "totale", "totaal", "suma", "summa", "promedio", "合计",
    "总计", "合計", "합계", "итого",
];
const LONGEST_LABEL_BYTES: usize = 16;

/// Whether the row is labelled like `Total`, `Total:` or `Total (12 sites)`. In a table with
/// `has_names`, only the first filled field counts, since a later one may be a vehicle's type.
pub(super) fn is_summary(fields: &Fields, has_names: bool) -> bool {
    let filled = (0..fields.len()).map(|index| fields.get(index)).filter(|it| !it.is_empty());
    let mut words = filled.take(if has_names { 1 } else { usize::MAX });
    words.find(|field| field.starts_with(char::is_alphabetic)).is_some_and(|field| {
        let label = field.split([':', '(']).next().unwrap_or_default().trim_end();
        label.len() <= LONGEST_LABEL_BYTES
            && LABELS.iter().any(|known| match known.is_ascii() {
                true => label.eq_ignore_ascii_case(known),
                false => !label.is_ascii() && label.to_lowercase() == *known,
            })
    })
}
