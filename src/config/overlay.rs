//! Laying one config document over another.

use serde_json::{Map, Value};

use super::source::{Source, drop_alternatives};

pub const PULSES: [&str; 4] = ["input", "control", "read_control", "target"];

impl Source {
    /// Tables merge key by key, null removes a key, and any other value replaces the old one.
    pub fn lay_over(&mut self, overlay: &Map<String, Value>) {
        if let Value::Object(document) = &mut self.document {
            merge(document, overlay, "");
        }
        let document = &self.document;
        self.files.retain(|section, _| {
            !PULSES.contains(&section.as_str()) || !document[section]["file"].is_null()
        });
    }
}

fn merge(table: &mut Map<String, Value>, overlay: &Map<String, Value>, name: &str) {
    if let Some(lasting) = outlasting_a_new_form(table, overlay, name) {
        table.retain(|key, _| lasting.contains(&key.as_str()));
    }
    // First, so that an overlay that contradicts itself is refused like any such config.
    for (key, _) in overlay.iter().filter(|(_, value)| !value.is_null()) {
        drop_alternatives(table, key);
    }
    for (key, value) in overlay {
        match (table.get_mut(key), value) {
            (_, Value::Null) => drop(table.shift_remove(key)),
            (Some(Value::Object(inner)), Value::Object(value)) => merge(inner, value, key),
            _ => drop(table.insert(key.clone(), value.clone())),
        }
    }
}

/// If the overlay gives a pulse or a line another form, the old keys that still mean the same.
fn outlasting_a_new_form(
    table: &Map<String, Value>,
    overlay: &Map<String, Value>,
    name: &str,
) -> Option<&'static [&'static str]> {
    let given = |key: &str| overlay.get(key).filter(|value| !value.is_null());
    let changes = |key: &str| given(key).is_some_and(|value| table.get(key) != Some(value));
    match name {
        "broadening" if changes("detunings") => Some(&["reversed"]),
        "broadening" if changes("shape") && !table.contains_key("shape") => Some(&["reversed"]),
        _ if !PULSES.contains(&name) => None,
        // Inline values are in γ already; an old peak would rescale them.
        _ if given("re").is_some() => Some(&["advance"]),
        _ if changes("shape") || changes("file") => Some(&["advance", "rabi", "omega", "two_tone"]),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn laid(document: Value, overlay: Value) -> Value {
        let mut source = Source::empty("test");
        source.document = document;
        source.lay_over(overlay.as_object().unwrap());
        source.document
    }

    #[test]
    fn a_new_shape_keeps_only_its_peak_and_timing() {
        let old = json!({"control": {"shape": "gaussian", "width": 1, "omega": 2, "advance": 3}});
        assert_eq!(
            laid(old.clone(), json!({"control": {"shape": "constant"}})),
            json!({"control": {"shape": "constant", "omega": 2, "advance": 3}})
        );
        assert_eq!(
            laid(old.clone(), json!({"control": {"shape": "gaussian"}})),
            old
        );
    }

    #[test]
    fn inline_values_inherit_neither_a_peak_nor_a_phase() {
        let old = json!({"control": {"re": [1, 2], "im": [3, 4], "t": [0, 1], "rabi": "9 MHz"}});
        let new = json!({"control": {"re": [5]}});
        assert_eq!(laid(old, new.clone()), new);
    }

    #[test]
    fn null_removes_and_an_alternative_replaces() {
        let old = json!({"memory": {"optical_depth": 20, "detuning": 1, "collisions": 2}});
        assert_eq!(
            laid(old, json!({"memory": {"d": 5, "detuning": null}})),
            json!({"memory": {"d": 5, "collisions": 2}})
        );
    }
}
