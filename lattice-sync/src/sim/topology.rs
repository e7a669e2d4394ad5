use std::collections::BTreeSet;

/// Which of a simulation's nodes, numbered from 0, are neighbours.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topology {
    pub(super) nodes: usize,
    pub(super) links: BTreeSet<(usize, usize)>,
}

impl Topology {
    /// These links. Repeats, and links from a node to itself, are left out.
    ///
    /// # Panics
    ///
    /// If a link names a node that does not exist.
    #[track_caller]
    pub fn custom(nodes: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let links: BTreeSet<_> = links
            .into_iter()
            .filter(|(a, b)| a != b)
            .map(|(a, b)| (a.min(b), a.max(b)))
            .collect();
        if let Some((_, missing)) = links.iter().find(|(_, last)| *last >= nodes) {
            panic!("a link names node {missing}, but there are only {nodes}");
        }
        Self { nodes, links }
    }

    /// The paper's partial mesh: node `i` is linked to `i ± 1` and `i ± 4`.
    #[must_use]
    pub fn mesh(nodes: usize) -> Self {
        Self::custom(
            nodes,
            (0..nodes).flat_map(|node| [1, 4].map(|step| (node, (node + step) % nodes))),
        )
    }

    /// The paper's tree: complete and binary, with node 0 at the root.
    #[must_use]
    pub fn tree(nodes: usize) -> Self {
        Self::custom(nodes, (1..nodes).map(|node| (node, (node - 1) / 2)))
    }

    /// Node `i` is linked to `i ± 1`.
    #[must_use]
    pub fn ring(nodes: usize) -> Self {
        Self::custom(nodes, (0..nodes).map(|node| (node, (node + 1) % nodes)))
    }

    /// Every node is linked to every other.
    #[must_use]
    pub fn full(nodes: usize) -> Self {
        Self::custom(nodes, (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b))))
    }

    /// The number of nodes.
    #[must_use]
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// Each link once, with the lower node first.
    pub fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        self.links.iter().copied()
    }
}
