//! A table as LaTeX and as Markdown. Whatever a label holds, it prints as typed.

use super::columns::Cell;
use crate::report::text::visible;

#[derive(Default)]
pub(super) struct Grid {
    pub headings: Vec<String>,
    /// Whether each column has figures, which are set flush right.
    pub is_figure: Vec<bool>,
    /// Rows of cells, with a rule between groups.
    pub groups: Vec<Vec<Vec<Cell>>>,
    /// Sentences to stand under the table.
    pub notes: Vec<String>,
}

impl Grid {
    /// A `tabular` that needs no package, to be `\input` inside a `table`.
    pub fn latex(&self) -> String {
        let line = |cells: Vec<String>| format!("{} \\\\\n", cells.join(" & "));
        let alignment: String =
            self.is_figure.iter().map(|&it| if it { 'r' } else { 'l' }).collect();
        let mut text = format!("\\begin{{tabular}}{{{alignment}}}\n\\hline\n");
        text += &line(self.headings.iter().map(|heading| latex(heading)).collect());
        for group in &self.groups {
            text += "\\hline\n";
            for row in group {
                text += &line(row.iter().map(|it| it.written(latex, "\\textbf{", "}")).collect());
            }
        }
        text += "\\hline\n";
        for note in &self.notes {
            let columns = self.headings.len();
            text += &line(vec![format!(
                "\\multicolumn{{{columns}}}{{l}}{{\\footnotesize {}}}",
                latex(note)
            )]);
        }
        text + "\\end{tabular}\n"
    }

    pub fn markdown(&self) -> String {
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let mut text = line(self.headings.iter().map(|heading| markdown(heading)).collect());
        text += &line(
            self.is_figure.iter().map(|&it| if it { "---:" } else { "---" }.into()).collect(),
        );
        for row in self.groups.iter().flatten() {
            text += &line(row.iter().map(|cell| cell.written(markdown, "**", "**")).collect());
        }
        if !self.notes.is_empty() {
            text += &format!("\n{}\n", markdown(&self.notes.join(" ")));
        }
        text
    }
}

impl Cell {
    fn written(&self, escape: fn(&str) -> String, bold: &str, end_bold: &str) -> String {
        let text = escape(&self.text);
        let text = if self.is_best { format!("{bold}{text}{end_bold}") } else { text };
        if self.interval.is_empty() { text } else { format!("{text} {}", escape(&self.interval)) }
    }
}

/// The Greek letters from α to ω, which pdfLaTeX has only in formulas.
const GREEK: &str = "\\alpha \\beta \\gamma \\delta \\varepsilon \\zeta \\eta \\theta \\iota \\kappa \
    \\lambda \\mu \\nu \\xi o \\pi \\rho \\varsigma \\sigma \\tau \\upsilon \\varphi \\chi \\psi \\omega";

fn latex(text: &str) -> String {
    let mut escaped = String::new();
    for c in visible(text).chars() {
        let in_formula = |symbol: &str| format!("\\ensuremath{{{symbol}}}");
        escaped += &match c {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
            '\\' => "\\textbackslash{}".into(),
            '~' => "\\textasciitilde{}".into(),
            '^' => "\\textasciicircum{}".into(),
            '|' => "\\textbar{}".into(),
            '<' => "\\textless{}".into(),
            '>' => "\\textgreater{}".into(),
            '`' => "\\textasciigrave{}".into(),
            '"' => "\\texttt{\\char34}".into(),
            '†' => "\\dag{}".into(),
            // At the start of a row these would be arguments of the `\\` before it.
            '[' | '*' if escaped.trim_start().is_empty() => format!("{{{c}}}"),
            '-' if escaped.ends_with('-') => "{}-".into(),
            '±' => in_formula("\\pm"),
            '−' => in_formula("-"),
            '≥' => in_formula("\\geq"),
            '≤' => in_formula("\\leq"),
            'Δ' => in_formula("\\Delta"),
            'α'..='ω' => {
                in_formula(GREEK.split(' ').nth(c as usize - 'α' as usize).unwrap_or("?"))
            }
            _ => c.into(),
        };
    }
    escaped
}

fn markdown(text: &str) -> String {
    let (text, mut escaped) = (visible(text), String::new());
    for (at, c) in text.char_indices() {
        let next = text[at + c.len_utf8()..].chars().next();
        let is_markup = match c {
            '\\' | '`' | '*' | '|' | '~' | '$' | '&' | '[' | ']' | '@' | '^' => true,
            // An underscore inside a word is not markup, and keys are full of them.
            '_' => {
                !(escaped.ends_with(char::is_alphanumeric)
                    && next.is_some_and(char::is_alphanumeric))
            }
            '<' => next != Some(' '),
            // These would turn an address into a link.
            ':' => next == Some('/'),
            '.' => escaped.ends_with("www"),
            _ => false,
        };
        escaped.extend(is_markup.then_some('\\').into_iter().chain([c]));
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_in_a_label_stays_text() {
        assert_eq!(
            latex("[a] \\input{x} 5% & $_ -- ρ"),
            r"{[}a] \textbackslash{}input\{x\} 5\% \& \$\_ -{}- \ensuremath{\rho}"
        );
        assert_eq!(
            markdown("a|b *c* _d_ e_f <b> [g](http://h)\n"),
            r"a\|b \*c\* \_d\_ e_f \<b> \[g\](http\://h)\\n"
        );
    }
}
