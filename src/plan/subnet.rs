//! A block of viewers' addresses.

use std::fmt;
use std::net::IpAddr;

/// A block of IP addresses, written `192.0.2.0/24` or `2001:db8::/32`. An address alone is a block
/// of one.
///
/// ```
/// use millpond::plan::Subnet;
///
/// let subnet = Subnet::new("192.0.2.0".parse()?, 24).expect("24 is at most 32");
/// assert!(subnet.contains("192.0.2.7".parse()?));
/// assert!(subnet.contains("::ffff:192.0.2.7".parse()?));
/// assert!(!subnet.contains("192.0.3.7".parse()?));
/// # Ok::<(), std::net::AddrParseError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subnet {
    address: IpAddr,
    prefix_bits: u8,
}

/// The bits of `address`, from the highest down, and how many it has.
fn bits(address: IpAddr) -> (u128, u8) {
    match address {
        IpAddr::V4(address) => (u128::from(address.to_bits()) << 96, 32),
        IpAddr::V6(address) => (address.to_bits(), 128),
    }
}

impl Subnet {
    /// The addresses that begin with the first `prefix_bits` of `address`, if it has that many.
    pub fn new(address: IpAddr, prefix_bits: u8) -> Option<Self> {
        (prefix_bits <= bits(address).1).then_some(Self {
            address,
            prefix_bits,
        })
    }

    /// How many leading bits its addresses have in common. The more, the smaller the block.
    pub fn prefix_bits(self) -> u8 {
        self.prefix_bits
    }

    /// Whether `address` is in the block. An IPv4 address in IPv6 form counts as IPv4.
    pub fn contains(self, address: IpAddr) -> bool {
        let ((ours, len), (theirs, their_len)) = (bits(self.address), bits(address.to_canonical()));
        len == their_len && (ours ^ theirs).leading_zeros() >= self.prefix_bits.into()
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.prefix_bits)
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Subnet {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Subnet {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let read = || match text.trim().split_once('/') {
            Some((address, len)) => Self::new(address.parse().ok()?, len.parse().ok()?),
            None => (text.trim().parse().ok()).and_then(|it| Self::new(it, bits(it).1)),
        };
        read().ok_or_else(|| {
            serde::de::Error::custom(format_args!(
                "{text:?} is no block of addresses; write it as 192.0.2.0/24"
            ))
        })
    }
}
