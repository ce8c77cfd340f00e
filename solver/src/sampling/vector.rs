//! Sixteen numbers at a time, on the widest instructions the CPU has.
//!
//! The width is the same on every CPU, so that sums round alike everywhere. Whatever takes a
//! `Simd` must be inlined into [`dispatch!`], or it is compiled without those instructions; for
//! the same reason such code uses loops and no closures.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

pub const LANES: usize = 16;

/// One number for each of sixteen scenarios, on one cache line.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Block(pub [f32; LANES]);

impl Block {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn sum(&self) -> f32 {
        let x = &self.0;
        let quarter = |i: usize| (x[i] + x[i + 8]) + (x[i + 4] + x[i + 12]);
        (quarter(0) + quarter(2)) + (quarter(1) + quarter(3))
    }
}

/// Compiles `$body` once for each instruction set, and runs the best that this CPU has.
macro_rules! dispatch {
    (|$simd:ident| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4($simd) => $crate::sampling::vector::on(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3($simd) => $crate::sampling::vector::on(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::sampling::vector::on(
                $simd,
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
}
pub(crate) use dispatch;

/// The bound matters: a closure not known to be `FnOnce` is called through a shim that is not inlined.
#[inline(always)]
pub fn on<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// A block in registers.
#[derive(Clone, Copy)]
pub struct Floats<S>(S, [f32; LANES]);

/// Sixteen 32-bit integers in registers. Arithmetic wraps.
#[derive(Clone, Copy)]
pub struct Bits<S>(S, [u32; LANES]);

macro_rules! lanewise {
    ($view:ident, $view_mut:ident, $op:ident, $first:ident $(, $rest:ident)*) => {{
        let mut out = $first.1;
        let registers = S::$view_mut(&mut out).0;
        let mut i = 0;
        while i < LANES / S::F32_LANES {
            registers[i] = $first.0.$op(registers[i] $(, S::$view(&$rest.1).0[i])*);
            i += 1;
        }
        Self($first.0, out)
    }};
}

macro_rules! float_methods {
    ($($vis:vis fn $name:ident($($arg:ident),*) = $op:ident;)*) => {$(
        #[inline(always)]
        $vis fn $name(self $(, $arg: Self)*) -> Self {
            lanewise!(as_simd_f32s, as_mut_simd_f32s, $op, self $(, $arg)*)
        }
    )*};
}

macro_rules! bit_methods {
    ($(fn $name:ident = $op:ident;)*) => {$(
        #[inline(always)]
        pub fn $name(self, other: Self) -> Self {
            lanewise!(as_simd_u32s, as_mut_simd_u32s, $op, self, other)
        }
    )*};
}

impl<S: Simd> Floats<S> {
    float_methods! {
        pub fn max(other) = max_f32s;
        pub fn min(other) = min_f32s;
        pub fn mul_add(factor, addend) = mul_add_e_f32s;
        pub fn sqrt() = sqrt_f32s;
    }

    #[inline(always)]
    pub fn load(simd: S, block: &Block) -> Self {
        Self(simd, block.0)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        let mut out = [0.0; LANES];
        let registers = S::as_mut_simd_f32s(&mut out).0;
        let mut i = 0;
        while i < LANES / S::F32_LANES {
            registers[i] = simd.splat_f32s(value);
            i += 1;
        }
        Self(simd, out)
    }

    /// A constant, on the same instruction set as `self`.
    #[inline(always)]
    pub fn all(self, value: f32) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    pub fn block(self) -> Block {
        Block(self.1)
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        self.block().sum()
    }

    #[inline(always)]
    pub fn least(self) -> f32 {
        let registers = S::as_simd_f32s(&self.1).0;
        let mut least = registers[0];
        let mut i = 1;
        while i < LANES / S::F32_LANES {
            least = self.0.min_f32s(least, registers[i]);
            i += 1;
        }
        self.0.reduce_min_f32s(least)
    }

    #[inline(always)]
    pub fn add_to(self, block: &mut Block) {
        *block = (Self::load(self.0, block) + self).block();
    }

    /// `value` where `self` is less than `other`, and 0 elsewhere.
    #[inline(always)]
    pub fn where_less(self, other: Self, value: Self) -> Self {
        let simd = self.0;
        let mut out = value.1;
        let registers = S::as_mut_simd_f32s(&mut out).0;
        let mut i = 0;
        while i < LANES / S::F32_LANES {
            let (a, b) = (
                S::as_simd_f32s(&self.1).0[i],
                S::as_simd_f32s(&other.1).0[i],
            );
            let less = simd.less_than_f32s(a, b);
            registers[i] = simd.select_f32s(less, registers[i], simd.splat_f32s(0.0));
            i += 1;
        }
        Self(simd, out)
    }

    /// Horner's rule, from the highest power down.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: [f32; N]) -> Self {
        let mut value = self.all(coefficients[0]);
        let mut i = 1;
        while i < N {
            value = value.mul_add(self, self.all(coefficients[i]));
            i += 1;
        }
        value
    }

    #[inline(always)]
    pub fn bits(self) -> Bits<S> {
        Bits(self.0, pulp::cast(self.1))
    }
}

impl<S: Simd> Add for Floats<S> {
    type Output = Self;
    float_methods! { fn add(other) = add_f32s; }
}

impl<S: Simd> Sub for Floats<S> {
    type Output = Self;
    float_methods! { fn sub(other) = sub_f32s; }
}

impl<S: Simd> Mul for Floats<S> {
    type Output = Self;
    float_methods! { fn mul(other) = mul_f32s; }
}

impl<S: Simd> Bits<S> {
    bit_methods! {
        fn plus = add_u32s;
        fn times = mul_u32s;
        fn and = and_u32s;
        fn or = or_u32s;
        fn xor = xor_u32s;
        fn shift_left = wrapping_dyn_shl_u32s;
        fn shift_right = wrapping_dyn_shr_u32s;
    }

    #[inline(always)]
    pub fn new(simd: S, lanes: [u32; LANES]) -> Self {
        Self(simd, lanes)
    }

    /// A constant, on the same instruction set as `self`.
    #[inline(always)]
    pub fn all(self, value: u32) -> Self {
        Floats::splat(self.0, f32::from_bits(value)).bits()
    }

    #[inline(always)]
    pub fn floats(self) -> Floats<S> {
        Floats(self.0, pulp::cast(self.1))
    }
}
