//! The help for a key that its table does not have.

use serde_json::Value as Json;

use crate::base::error::suggest;
use crate::study::config::schema;

const LAYERS: [&str; 3] = ["sweep", "scenario", "variant"];
/// These tables draw the results. Their keys, such as `allocator` and `path`, only refer to
/// settings, so nobody who sets one elsewhere means them.
const PRESENTATION: [&str; 4] = ["overlay", "published", "figure", "table"];
/// The similarity above which a key of another table is suggested.
const LEAST_SIMILARITY: f64 = 0.93;

/// A known key, and the header of its table: empty at the top of the file.
type Home = (String, &'static str);

/// The help for the unknown key `name`. `table` is the schema of the table at `table_key`.
pub(in crate::study::config) fn for_unknown(table: &Json, table_key: &str, name: &str) -> String {
    if !table_key.is_empty() && LAYERS.contains(&name) {
        return format!("{name} is a table of its own");
    }
    if name.contains('.') {
        return "write a dotted key without quotes".into();
    }
    let own = table["properties"].as_object().into_iter().flat_map(|known| known.keys());
    let own = own.map(String::as_str).chain(LAYERS.into_iter().filter(|_| table_key.is_empty()));
    let nearest_own = suggest(name, own);
    let is_misspelt = nearest_own.ends_with('?');
    let mut homes = Vec::new();
    let is_drawing = PRESENTATION.iter().any(|it| table_key.starts_with(it));
    collect(&schema::SETTINGS, "", is_drawing, &mut homes);
    let exact: Vec<&str> = homes.iter().filter(|it| it.1 == name).map(|it| &*it.0).collect();
    let likeness = |home: &&Home| strsim::jaro_winkler(&name.to_lowercase(), home.1);
    let nearest = homes.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    // A stray `label` is a class's name or the like, and not the table of all labels.
    match nearest.filter(|home| likeness(home) > LEAST_SIMILARITY && home.1 != "labels") {
        _ if !exact.is_empty() && is_misspelt => {
            format!("{nearest_own} If not, it belongs {}", places(&exact))
        }
        // This more often means the allocators to compare than a class's own allocator.
        _ if name == "allocator" && !exact.is_empty() => {
            format!(
                "did you mean allocators? That belongs {}. If not, it belongs {}",
                places(&[""]),
                places(&exact)
            )
        }
        _ if !exact.is_empty() => format!("it belongs {}", places(&exact)),
        Some((header, key)) if !is_misspelt => {
            format!("did you mean {key}? That belongs {}", places(&[header]))
        }
        _ => nearest_own,
    }
}

/// Every key of the table at `path`, and of the tables below it.
fn collect(table: &'static Json, path: &str, with_presentation: bool, homes: &mut Vec<Home>) {
    let (header, table) = match table.get("items") {
        Some(entry) => (format!("[[{path}]]"), entry),
        None if path.is_empty() => (String::new(), table),
        None => (format!("[{path}]"), table),
    };
    for (name, below) in table["properties"].as_object().into_iter().flatten() {
        homes.push((header.clone(), name));
        if with_presentation || !PRESENTATION.contains(&name.as_str()) {
            let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
            collect(below, &path, with_presentation, homes);
        }
    }
}

fn places(headers: &[&str]) -> String {
    let place = |header: &&str| match *header {
        "" => "at the top of the file, above the first [table]".to_owned(),
        header => format!("in {header}"),
    };
    headers.iter().map(place).collect::<Vec<_>>().join(", or ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_names_the_settings_that_a_key_may_mean() {
        for (table, name, expected) in [
            ("", "allocator", "did you mean allocators?"),
            ("radio", "allocator", "did you mean allocators? That belongs at the top of the file"),
            ("radio", "seed", "it belongs at the top of the file"),
            ("grid", "density_km", "did you mean density_per_km? That belongs in [mobility]"),
            ("grid", "tx_power_dbm", "[[class]]"),
            ("grid", "tx_power_dbm", "[radio]"),
            ("radio", "path", "did you mean path_loss? If not, it belongs in [mobility]"),
            ("class", "label", "use one of: name"),
        ] {
            let key: Vec<String> = table.split_terminator('.').map(String::from).collect();
            let shape = schema::at(&key);
            let hint = for_unknown(shape.get("items").unwrap_or(shape), table, name);
            assert!(hint.contains(expected) && !hint.contains("overlay"), "{name}: {hint}");
        }
    }
}
