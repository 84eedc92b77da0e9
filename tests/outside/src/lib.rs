//! Three small proxy caches in the manners of open-source media servers, each on moka and on millpond.

pub mod origin;

pub mod proxies {
    pub mod hls_millpond;
    pub mod hls_moka;
    pub mod plain_millpond;
    pub mod plain_moka;
    pub mod slices_millpond;
    pub mod slices_moka;
}
