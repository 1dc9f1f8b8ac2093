//! NumPy's number types.

use crate::error::{Outcome, Problem, require};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Signed,
    Unsigned,
    Float,
    Complex,
}

pub(super) struct Dtype {
    kind: Kind,
    size: usize,
    big_endian: bool,
}

impl Dtype {
    /// Reads a name such as `int16`, or a type string such as `<i2` or `>f4`.
    pub fn parse(name: &str) -> Outcome<Self> {
        let (kind, size) = match name.strip_prefix(['<', '>', '=', '|']).unwrap_or(name) {
            "int8" | "i1" => (Kind::Signed, 1),
            "int16" | "i2" => (Kind::Signed, 2),
            "int32" | "i4" => (Kind::Signed, 4),
            "int64" | "i8" => (Kind::Signed, 8),
            "uint8" | "u1" | "bool" | "b1" => (Kind::Unsigned, 1),
            "uint16" | "u2" => (Kind::Unsigned, 2),
            "uint32" | "u4" => (Kind::Unsigned, 4),
            "uint64" | "u8" => (Kind::Unsigned, 8),
            "float16" | "f2" | "half" => (Kind::Float, 2),
            "float32" | "f4" | "single" => (Kind::Float, 4),
            "float64" | "f8" | "double" => (Kind::Float, 8),
            "complex64" | "c8" => (Kind::Complex, 8),
            "complex128" | "c16" => (Kind::Complex, 16),
            // Long doubles too: their layout depends on the sender's processor.
            _ => {
                return Err(Problem::Refused(format!(
                    "the dtype {name:?} cannot be read; send integers or floats of up to 64 bits"
                )));
            }
        };
        Ok(Self {
            kind,
            size,
            big_endian: name.starts_with('>'),
        })
    }

    /// Bytes in one item.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The finite, real number in one item.
    pub fn value(&self, item: &[u8]) -> Outcome<f64> {
        let unused = 64usize.saturating_sub(8 * self.size);
        let value = match self.kind {
            Kind::Signed => ((self.bits(item) << unused) as i64 >> unused) as f64,
            Kind::Unsigned => self.bits(item) as f64,
            Kind::Float => self.float(item),
            Kind::Complex => {
                let (real, imaginary) = item.split_at(self.size / 2);
                require!(
                    self.float(imaginary) == 0.0,
                    "the trace has an imaginary part; send I and Q as two channels"
                );
                self.float(real)
            }
        };
        if !value.is_finite() {
            return Err(Problem::Garbled(format!("a sample is {value}")));
        }
        Ok(value)
    }

    fn bits(&self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rev().fold(0, append)
        }
    }

    fn float(&self, bytes: &[u8]) -> f64 {
        let bits = self.bits(bytes);
        match bytes.len() {
            2 => half(bits),
            4 => f64::from(f32::from_bits(bits as u32)),
            _ => f64::from_bits(bits),
        }
    }
}

/// IEEE 754 binary16.
fn half(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64;
    let magnitude = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2f64.powi(-24),
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 {
        -magnitude
    } else {
        magnitude
    }
}
