//! The compression function, written once for every vector width.

/// Runs the eighty rounds on the sixteen words `$w`, and adds the result into the eight words `$state`.
///
/// A macro, because a generic function cannot take on its caller's instruction set. The caller supplies `splat`,
/// `add`, `choose`, `majority` and the four sigma functions.
macro_rules! eighty_rounds {
    ($state:ident, $w:ident) => {
        let mut v = $state;
        let (first, later) = $crate::sha512::vector::constants::ROUND_CONSTANTS.split_at(16);
        eighty_rounds!(@sixteen v, $w, first, false);
        for constants in later.as_chunks::<16>().0 {
            eighty_rounds!(@sixteen v, $w, constants, true);
        }
        for word in 0..8 {
            $state[word] = add($state[word], v[word]);
        }
    };
    (@sixteen $v:ident, $w:ident, $constants:ident, $expand:literal) => {
        eighty_rounds!(@each $v, $w, $constants, $expand, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    (@each $v:ident, $w:ident, $constants:ident, $expand:literal, $($round:literal)*) => {{$(
        let at = |ahead: usize| ($round + ahead) % 16;
        if $expand {
            let older = add($w[$round], small_sigma0($w[at(1)]));
            $w[$round] = add(add(older, $w[at(9)]), small_sigma1($w[at(14)]));
        }
        let [a, b, c, d, e, f, g, h] = $v;
        let t1 = add(add(add(h, add($w[$round], splat($constants[$round]))), choose(e, f, g)), big_sigma1(e));
        let t2 = add(big_sigma0(a), majority(a, b, c));
        $v = [add(t1, t2), a, b, c, add(d, t1), e, f, g];
    )*}};
}

/// Defines small functions from vectors to a vector, one a line.
macro_rules! vector_functions {
    ($feature:literal, $vector:ty; $($name:ident($($argument:ident),*) = $body:expr;)*) => {$(
        #[inline]
        #[target_feature(enable = $feature)]
        fn $name($($argument: $vector),*) -> $vector {
            $body
        }
    )*};
}

pub(super) use {eighty_rounds, vector_functions};
