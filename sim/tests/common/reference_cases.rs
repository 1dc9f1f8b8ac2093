//! Twelve cases solved by an independent solver. The command line's tests use them too.

pub const HOLD: f64 = 20.0;
pub const RETRIEVAL: f64 = 8.0;
pub const FRACTIONS: [f64; 3] = [0.25, 0.4, 0.35];

#[derive(Clone, Copy)]
pub enum Medium {
    Cavity(f64),
    Backward(f64),
    Forward(f64),
}

/// With the storage window's length.
#[derive(Clone, Copy)]
pub enum Input {
    Bell(f64),
    Square(f64),
}

/// The medium; Δ, γ_s and γ_c; the classes' detunings, and whether they are reversed; the input;
/// the constant Ω that writes, and that reads; and the shares stored, leaked and retrieved.
pub type Case = (
    Medium,
    [f64; 3],
    Option<([f64; 3], bool)>,
    Input,
    [f64; 2],
    [f64; 3],
);

#[rustfmt::skip]
pub const CASES: [Case; 12] = [
    (Medium::Cavity(13.9), [0.0, 0.0, 0.0], None, Input::Bell(11.871), [0.726, 3.73], [0.237830843, 0.548985078, 0.221869011]),
    (Medium::Cavity(51.4), [4.96, 0.00341, 0.0], None, Input::Square(0.263), [11.639, 7.17], [0.670985486, 0.246901622, 0.572214052]),
    (Medium::Backward(15.6), [0.0, 0.0, 0.0], None, Input::Bell(0.286), [7.904, 3.95], [0.495309213, 0.358457695, 0.429966167]),
    (Medium::Backward(15.0), [1.16, 0.00389, 0.0], None, Input::Square(0.967), [4.333, 3.87], [0.705389891, 0.122278927, 0.516409381]),
    (Medium::Forward(4.48), [0.0, 0.0, 0.0], None, Input::Bell(4.33), [0.714, 2.12], [0.260846202, 0.044718686, 0.084212219]),
    (Medium::Forward(6.58), [1.92, 0.0189, 0.0], None, Input::Square(11.444), [0.565, 2.57], [0.463644385, 0.074341618, 0.100958385]),
    (Medium::Cavity(13.9), [0.0, 0.0, 0.0], Some(([-5.47, 0.5, 5.47], true)), Input::Bell(11.871), [0.726, 3.73], [0.170760816, 0.314130256, 0.238776069]),
    (Medium::Cavity(7.64), [1.55, 0.00519, 0.226], Some(([-1.05, 0.5, 1.05], false)), Input::Square(2.749), [1.901, 2.76], [0.698995318, 0.110634904, 0.494303854]),
    (Medium::Backward(15.0), [0.0, 0.0, 0.0], Some(([-1.72, 0.5, 1.72], true)), Input::Bell(0.967), [4.333, 3.87], [0.411017052, 0.14425891, 0.362800065]),
    (Medium::Backward(11.7), [0.879, 0.00219, 0.0493], Some(([-3.84, 0.5, 3.84], false)), Input::Square(0.578), [3.685, 3.42], [0.501084921, 0.100902095, 0.319549998]),
    (Medium::Forward(12.8), [0.0, 0.0, 0.0], Some(([-3.66, 0.5, 3.66], true)), Input::Bell(14.453), [1.186, 3.58], [0.32160632, 0.090961052, 0.214999872]),
    (Medium::Forward(15.2), [7.36, 0.00469, 0.149], Some(([-1.23, 0.5, 1.23], false)), Input::Square(0.776), [3.005, 3.9], [0.545657954, 0.195847546, 0.287429256]),
];
