//! IP addresses and allowlists. An IPv4-mapped IPv6 address always counts as its IPv4 form.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

use super::Invalid;

const MAX_RANGES: usize = 500;

pub(crate) fn parse_address(input: &str) -> Result<IpAddr, Invalid> {
    let address = bare_address(input).and_then(|bare| bare.parse::<IpAddr>().ok());
    Ok(address.ok_or_else(|| Invalid::new("must be one IPv4 or IPv6 address"))?.to_canonical())
}

/// Drops the port of `192.0.2.7:80` or `[::1]:80`, and the zone of `fe80::7%eth0`.
fn bare_address(input: &str) -> Option<&str> {
    let is_port = |port: &str| !port.starts_with('+') && port.parse::<u16>().is_ok();
    let host = match input.rsplit_once(':') {
        Some((host, port)) if host.ends_with(']') || !host.contains(':') => {
            is_port(port).then_some(host)?
        }
        _ => input,
    };
    if !host.contains(':') {
        return Some(host);
    }
    let host = host.strip_prefix('[').map_or(Some(host), |inside| inside.strip_suffix(']'))?;
    let Some((address, zone)) = host.split_once('%') else {
        return Some(host);
    };
    // The zone must be a plain name. Otherwise `fe80::7%eth0, 192.0.2.7` would pass as one address.
    let is_name = zone.chars().all(|c| c.is_alphanumeric() || matches!(c, '.' | '-' | '_'));
    (is_name && !zone.is_empty()).then_some(address)
}

/// The IP ranges from which a workspace may be used. An empty list allows any address.
#[derive(Debug, Clone, Default)]
pub(crate) struct Allowlist {
    entries: Vec<String>,
    networks: Vec<IpNet>,
}

impl Allowlist {
    pub(crate) fn parse(ranges: &[String]) -> Result<Self, Invalid> {
        if ranges.len() > MAX_RANGES {
            return Err(Invalid::new(format!(
                "must hold at most {MAX_RANGES} ranges, not {}",
                ranges.len()
            )));
        }
        let mut list = Self::default();
        for (index, range) in ranges.iter().enumerate() {
            let entry = range.trim();
            let entry = bare_address(entry).filter(|_| !entry.contains('/')).unwrap_or(entry);
            let network = parse_range(entry).ok_or_else(|| {
                Invalid::new(format!(
                    "item {index} must be an IP address or a CIDR range, such as 192.0.2.0/24"
                ))
            })?;
            if !list.networks.contains(&network) {
                list.networks.push(network);
                list.entries.push(entry.to_owned());
            }
        }
        Ok(list)
    }

    /// Returns the ranges as the user wrote them, without any port or zone.
    pub(crate) fn entries(&self) -> &[String] {
        &self.entries
    }

    /// The addresses that both lists allow, or `None` if there are none.
    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        if self.networks.is_empty() || other.networks.is_empty() {
            return Some(if self.networks.is_empty() { other } else { self }.clone());
        }
        // Two CIDR ranges are either nested or disjoint.
        let mut both = Self::default();
        for (inner, outer) in [(self, other), (other, self)] {
            for (entry, network) in inner.entries.iter().zip(&inner.networks) {
                if outer.networks.iter().any(|it| it.contains(network))
                    && !both.networks.contains(network)
                {
                    both.entries.push(entry.clone());
                    both.networks.push(*network);
                }
            }
        }
        Some(both).filter(|both| (1..=MAX_RANGES).contains(&both.networks.len()))
    }

    /// Returns the first and last address of each range. Ranges that lie inside another are left
    /// out, so the results do not overlap.
    pub(crate) fn spans(&self) -> Vec<(IpAddr, IpAddr)> {
        // Two CIDR ranges are either nested or disjoint. In this order, a nested range comes after
        // the one that contains it.
        let mut networks = self.networks.clone();
        networks.sort_by_key(|network| (network.network(), network.prefix_len()));
        networks.dedup_by(|inner, outer| outer.contains(&*inner));
        networks.iter().map(|network| (network.network(), network.broadcast())).collect()
    }
}

fn parse_range(input: &str) -> Option<IpNet> {
    // `IpAddr` refuses `010.0.0.1`, which some tools read as octal.
    let (address, prefix) = input.split_once('/').map_or((input, None), |(a, p)| (a, Some(p)));
    let address: IpAddr = address.parse().ok()?;
    let network = match prefix {
        Some(prefix) => IpNet::new(address, prefix.parse().ok()?).ok()?.trunc(),
        None => address.into(),
    };
    match (network, network.addr().to_canonical()) {
        (IpNet::V6(mapped), IpAddr::V4(address)) => {
            Some(Ipv4Net::new(address, mapped.prefix_len().checked_sub(96)?).ok()?.into())
        }
        _ => Some(network),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_drop_nested_ranges_and_unmap_ipv4() {
        let ranges =
            ["10.1.0.0/16", "::ffff:10.0.0.0/104", "10.0.0.0/9", "2001:db8::1", "11.0.0.9/8"];
        let spans = Allowlist::parse(&ranges.map(String::from)).unwrap().spans();
        let spans: Vec<_> = spans.iter().map(|(first, last)| format!("{first}-{last}")).collect();
        assert_eq!(
            spans,
            ["10.0.0.0-10.255.255.255", "11.0.0.0-11.255.255.255", "2001:db8::1-2001:db8::1"]
        );
    }
}
