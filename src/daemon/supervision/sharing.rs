//! Decides which lines an instance should take up or hand over, so that all have about as many.

use std::collections::{BTreeMap, BTreeSet};

use crate::store::Peer;

/// The lines that `me` should have. Every instance works out the same division from the same
/// list, so they need not talk; where two lists differ for a moment, the database's claim decides.
pub(crate) fn share_of(me: &str, peers: &[Peer]) -> BTreeSet<String> {
    let mut shares: BTreeMap<&str, BTreeSet<&String>> = BTreeMap::new();
    for peer in peers {
        let kept = peer.owns.iter().filter(|line| peer.offers.contains(line));
        shares.insert(&peer.id, kept.collect());
    }
    let owned: BTreeSet<&String> = shares.values().flatten().copied().collect();
    let offered: BTreeSet<&String> = peers.iter().flat_map(|peer| &peer.offers).collect();
    let lightest = |line: &String, shares: &BTreeMap<&str, BTreeSet<&String>>| {
        let able = peers.iter().filter(|peer| peer.offers.contains(line));
        able.map(|peer| (shares[peer.id.as_str()].len(), peer.id.as_str()))
            .min()
    };
    for &line in offered.difference(&owned) {
        if let Some((_, taker)) = lightest(line, &shares) {
            shares.entry(taker).or_default().insert(line);
        }
    }
    for giver in peers {
        for line in shares[giver.id.as_str()].clone() {
            let load = shares[giver.id.as_str()].len();
            if let Some((_, taker)) = lightest(line, &shares).filter(|(least, _)| least + 1 < load)
            {
                shares.entry(&giver.id).or_default().remove(line);
                shares.entry(taker).or_default().insert(line);
            }
        }
    }
    shares.remove(me).into_iter().flatten().cloned().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peer(id: &str, offers: &str, owns: &str) -> Peer {
        let names = |letters: &str| letters.chars().map(String::from).collect();
        Peer {
            id: id.to_owned(),
            offers: names(offers),
            owns: names(owns),
        }
    }

    fn shares(peers: &[Peer]) -> Vec<String> {
        let letters = |peer: &Peer| share_of(&peer.id, peers).into_iter().collect();
        peers.iter().map(letters).collect()
    }

    #[test]
    fn a_newcomer_gets_half_of_the_lines() {
        assert_eq!(
            shares(&[peer("1", "abcd", "abcd"), peer("2", "abcd", "")]),
            ["cd", "ab"]
        );
    }

    #[test]
    fn a_single_line_stays_with_its_owner() {
        assert_eq!(
            shares(&[peer("1", "a", ""), peer("2", "a", "a")]),
            ["", "a"]
        );
    }

    #[test]
    fn a_line_goes_only_to_an_instance_that_has_it_in_its_settings() {
        assert_eq!(
            shares(&[peer("1", "abc", "ab"), peer("2", "d", "c")]),
            ["abc", "d"]
        );
    }
}
